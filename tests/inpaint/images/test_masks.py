import warnings

import numpy as np
import pytest
from astropy import units
from astropy.nddata import CCDData, NDData
from astropy.utils.masked import Masked
from numpy.testing import assert_array_equal

from inpainting import inpaint
from tests.inpaint.stand_ins import Smooth

CONTAINERS = {
    "CCDData": lambda values, mask: CCDData(values, mask=mask, unit="adu"),
    "NDData of flags": lambda values, mask: NDData(values, mask=4 * mask),
    "Masked": Masked,
    "Masked quantity": lambda values, mask: Masked(values * units.m, mask),
    "masked rows": lambda values, mask: list(np.ma.array(values, mask=mask)),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_containers_own_mask_marks_gaps(photo, observed, container):
    result = inpaint(CONTAINERS[container](np.where(observed, photo, 9), ~observed), model=Smooth())
    assert type(result) is np.ndarray
    assert_array_equal(result, inpaint(photo, observed=observed, model=Smooth()))


def test_an_inverted_mask_is_warned_of(colour_photo, observed):
    scan = np.where(observed[..., None], colour_photo, [255, 0, 255])
    with pytest.warns(UserWarning, match="looks inverted"):
        inpaint(scan, missing=observed, model=Smooth())
    with pytest.warns(UserWarning, match="looks inverted"):
        inpaint(np.ma.array(scan[..., 0], mask=observed), model=Smooth())


@pytest.mark.parametrize("mean", [0.002, 0.05, 5])
def test_sparse_counts_raise_no_alarm(observed, mean):
    rng = np.random.default_rng(0)
    counts = rng.poisson(mean, observed.shape)
    for in_gaps in (counts, 0, rng.integers(100, 4000, observed.shape)):
        with warnings.catch_warnings(action="error"):
            filled = inpaint(np.where(observed, counts, in_gaps), observed=observed, model=Smooth())
        assert filled.max() == counts[observed].max()
