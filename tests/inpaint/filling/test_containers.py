"""Other libraries' containers go in, and come back with their axes and metadata."""

import astropy.units as u
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from astropy.nddata import CCDData, VarianceUncertainty
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal

from inpainting import inpaint, reconstruct
from inpainting.images.masks import random_mask
from tests.inpaint.stand_ins import SmoothVolumes

MODEL = {"model": SmoothVolumes()}


@pytest.fixture
def stack(photo):
    return np.stack([photo[:40, n : n + 50] for n in range(9)])


@pytest.fixture
def seen(stack):
    return random_mask(stack.shape, 0.3, 0)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_xarray(stack, seen, is_lazy):
    marked = np.where(seen, stack, -9999)
    array = xr.DataArray(
        da.from_array(marked, 20) if is_lazy else marked,
        dims=("time", "lat", "lon"),
        coords={"lon": np.arange(50) / 2},
        attrs={"units": "K", "_FillValue": -9999},
        name="heat",
    )
    expected = inpaint(stack, observed=seen, axes="tyx", **MODEL)
    result = reconstruct(array, **MODEL).image
    assert isinstance(result.data, da.Array) == is_lazy
    xr.testing.assert_identical(result.compute(), array.copy(data=expected))
    assert type(plain := inpaint(array, **MODEL)) is np.ndarray and (plain == expected).all()


def test_a_labelled_mask_is_turned_to_fit(photo, observed):
    array, mask = xr.DataArray(photo, dims=("y", "x")), xr.DataArray(observed.T, dims=("x", "y"))
    expected = inpaint(photo, observed=observed, **MODEL)
    assert_array_equal(inpaint(array, observed=mask, **MODEL), expected)


@pytest.mark.parametrize(("kind", "axes"), [("Signal2D", "tyx"), ("Signal1D", "yxc")])
def test_hyperspy(stack, seen, kind, axes):
    import hyperspy.api as hs

    signal = getattr(hs.signals, kind)(np.ma.array(stack, mask=~seen))
    signal.axes_manager[0].scale, signal.axes_manager[0].units = 0.25, "nm"
    signal.metadata.General.title = "specimen"
    result = reconstruct(signal, **MODEL).image
    assert type(result) is type(signal) and result.metadata.General.title == "specimen"
    assert result.axes_manager.as_dictionary() == signal.axes_manager.as_dictionary()
    assert_array_equal(result.data, inpaint(stack, observed=seen, axes=axes, **MODEL))
    assert not np.ma.is_masked(result.data) and np.ma.is_masked(signal.data)


def test_astropy(photo, observed):
    variance = VarianceUncertainty(np.full(photo.shape, 4.0))
    frame = CCDData(
        photo, variance, ~observed, wcs=WCS(naxis=2), meta={"OBJECT": "M13"}, unit="adu"
    )
    result = reconstruct(frame, **MODEL)
    image = result.image
    assert (type(image), image.unit, image.meta, image.mask) == (CCDData, u.adu, frame.meta, None)
    assert image.wcs.wcs.compare(frame.wcs.wcs) and (frame.mask == ~observed).all()
    assert_array_equal(image.data, inpaint(photo, observed=observed, **MODEL))
    assert_allclose(image.uncertainty.array, np.where(observed, 4, result.uncertainty**2))
    assert reconstruct(photo * u.K, observed=observed, **MODEL).image.unit == u.K


@pytest.mark.filterwarnings("ignore:The PyTorch API of MaskedTensors")
@pytest.mark.parametrize("dtype", ["float32", "bfloat16"])
def test_torch(photo, observed, dtype):
    torch = pytest.importorskip("torch", reason="needs the torch extra")
    tensor, mask = torch.tensor(photo, dtype=getattr(torch, dtype)), torch.tensor(observed)
    expected = inpaint(tensor.float().numpy(), observed=observed, **MODEL)
    assert_array_equal(inpaint(torch.masked.masked_tensor(tensor.float(), mask), **MODEL), expected)
    result = reconstruct(tensor.requires_grad_(), observed=mask, **MODEL).image
    assert result.dtype == tensor.dtype and torch.equal(result, torch.tensor(expected).to(result))
