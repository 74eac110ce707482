"""Takes arrays out of other libraries' containers, and puts results back into them.

A library is looked for among those already imported, as nobody can pass its container otherwise.
"""

import copy
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from inpainting.images.masks import with_own_mask
from inpainting.images.roles import Label, Readings, letter_for, readings_of

_NO_DATA = ("_FillValue", "missing_value")


class Contents(NamedTuple):
    """`array` is NumPy's or Dask's, and masked where the container has gaps of its own."""

    array: Any
    readings: Readings | None = None
    # Makes the same kind of container from pixels and their uncertainty.
    holding: Callable[[Any, Any], Any] = lambda pixels, _: pixels


def is_lazy(array: object) -> bool:
    return hasattr(array, "__dask_graph__") and hasattr(array, "rechunk")


def opened(image: Any) -> Contents:
    for module, name, opener in _CONTAINERS:
        if isinstance(image, getattr(sys.modules.get(module), name, ())):
            return opener(image)
    return Contents(_plain(image))


def mask_for(image: Any, mask: Any) -> Any:
    """A mask as an array. One with named axes is turned to match those of `image`."""
    if mask is None:
        return None
    array, own, wanted = opened(mask).array, getattr(mask, "dims", ()), getattr(image, "dims", ())
    if not (own and set(own) <= set(wanted)):
        return array
    turned = array.transpose([own.index(name) for name in wanted if name in own])
    return turned[tuple(slice(None) if name in own else None for name in wanted)]


def _plain(array: Any) -> Any:
    return array if is_lazy(array) else with_own_mask(array)


def _data_array(image: Any) -> Contents:
    array = _plain(image.data)
    marks = [mark for name in _NO_DATA for mark in np.ravel(image.attrs.get(name, []))]
    for mark in marks:
        masking = sys.modules["dask.array"].ma if is_lazy(array) else np.ma
        array = masking.masked_where(array == mark, array)
    return Contents(array, _by_names(image.dims), lambda pixels, _: image.copy(data=pixels))


def _by_names(names: Any) -> Readings | None:
    """If they say which two axes span an image. A mask is in the array's order, whichever is x."""
    letters = "".join(letter_for(str(name)) for name in names)
    letters = letters.replace("?", "c", "c" not in letters).replace("?", "p")
    if not letters.count("y") == letters.count("x") == 1:
        return None
    return Readings((letters.replace("y", "x").replace("x", "y", 1),))


def _signal(image: Any) -> Contents:
    manager = image.axes_manager
    axes = sorted(
        manager.navigation_axes + manager.signal_axes, key=lambda axis: axis.index_in_array
    )
    labels = [Label(str(axis.name), str(axis.units), axis.navigate) for axis in axes]

    def holding(pixels: Any, _: Any) -> Any:
        signal = image.deepcopy()
        signal.data = pixels
        return signal

    return Contents(_plain(image.data), readings_of(labels) if len(labels) > 1 else None, holding)


def _nd_data(image: Any) -> Contents:
    def holding(pixels: Any, uncertainty: Any) -> Any:
        from astropy.nddata import StdDevUncertainty

        result = copy.deepcopy(image)
        result._data, result.mask = pixels, None
        if (own := image.uncertainty) is not None and hasattr(own, "_convert_to_variance"):
            measured = own.represent_as(StdDevUncertainty)
            merged = np.where(uncertainty != 0, uncertainty, measured.array)
            merged = StdDevUncertainty(merged, unit=measured.unit)
            result.uncertainty = merged.represent_as(type(own))
        return result

    return Contents(with_own_mask(image), None, holding)


def _quantity(image: Any) -> Contents:
    return Contents(with_own_mask(image), None, lambda pixels, _: pixels << image.unit)


def _tensor(image: Any) -> Contents:
    torch = sys.modules["torch"]
    is_masked = isinstance(image, torch.masked.MaskedTensor)
    data = (image.get_data() if is_masked else image).detach().cpu()
    is_foreign = data.dtype == torch.bfloat16  # NumPy has no such type.
    array = (data.float() if is_foreign else data).numpy()
    if is_masked:
        array = np.ma.array(array, mask=~image.get_mask().cpu().numpy())

    def holding(pixels: Any, _: Any) -> Any:
        tensor = torch.from_numpy(np.ascontiguousarray(pixels)).to(image.device)
        return tensor.to(image.dtype) if pixels.dtype == array.dtype else tensor

    return Contents(array, None, holding)


_CONTAINERS = (
    ("xarray", "DataArray", _data_array),
    ("hyperspy.signal", "BaseSignal", _signal),
    ("astropy.nddata", "NDData", _nd_data),
    ("astropy.units", "Quantity", _quantity),
    ("torch", "Tensor", _tensor),
)
