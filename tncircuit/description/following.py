"""Numbers that are read from PyTorch's parameters anew at each use.

An optimiser changes a parameter in place. A circuit that had packed a copy would go on with the
old value, so it keeps where each of its numbers comes from instead.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.outdated import remember

_CONJUGATED, _NEGATED, _PLACE = 1, 2, 4

# A gate's tensor says under this name how to read it again.
_ORIGIN = "tncircuit_origin"


@dataclass(frozen=True, eq=False)
class Followed:
    """An array that can be rearranged, negated and conjugated before it is read.

    Each of the `codes` has an entry's place among all those of the `sources`, and the two flags.
    """

    sources: tuple[Array, ...]
    codes: NDArray[np.intp]
    is_complex: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codes.shape

    @property
    def ndim(self) -> int:
        return self.codes.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        kind = arrays.complex_dtype if self.is_complex else arrays.real_dtype
        return kind(arrays.dtype_of(self.sources[self._first_tensor]))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> "Followed":
        codes = np.asarray(self.codes[index])
        # Only the sources in use stay, or each gate of a circuit would read them all.
        used = np.unique(owners := self.owners(codes))
        if not any(arrays.backend_of(self.sources[i]) == "torch" for i in used):
            used = np.union1d(used, self._first_tensor)
        ends = self.starts[used + 1]
        shifts = (ends - self.starts[used]).cumsum() - ends
        codes = np.asarray(codes + _PLACE * shifts[np.searchsorted(used, owners)])
        return Followed((*(self.sources[i] for i in used),), codes, self.is_complex)

    @cached_property
    def starts(self) -> NDArray[np.intp]:
        """The place of each source's first entry, and of the end."""
        return np.cumsum([0, *(math.prod(source.shape) for source in self.sources)])

    def owners(self, codes: NDArray[np.intp]) -> Any:
        return np.searchsorted(self.starts, codes // _PLACE, "right") - 1

    @cached_property
    def _first_tensor(self) -> int:
        return next(i for i, each in enumerate(self.sources) if arrays.backend_of(each) == "torch")

    def reshape(self, *shape: Any) -> "Followed":
        return replace(self, codes=self.codes.reshape(*shape))

    def swapaxes(self, first: int, second: int) -> "Followed":
        return replace(self, codes=self.codes.swapaxes(first, second))

    def conj(self) -> "Followed":
        return replace(self, codes=self.codes ^ _CONJUGATED)

    def __mul__(self, signs: Any) -> "Followed":
        return replace(self, codes=self.codes ^ _NEGATED * (np.asarray(signs) < 0))

    def __neg__(self) -> "Followed":
        return self * -1

    @cached_property
    def _wanted(self) -> tuple[list[Any], NDArray[np.intp]]:
        """Which entries to take of each source, or None for all; and each code's among those."""
        places, order = np.unique(self.codes.ravel() // _PLACE, return_inverse=True)
        bounds, starts = np.searchsorted(places, self.starts).tolist(), self.starts.tolist()
        wanted = [
            None if b - a == stop - start else places[a:b] - start
            for a, b, start, stop in zip(bounds, bounds[1:], starts, starts[1:], strict=False)
        ]
        return wanted, order

    def read(self) -> Array:
        torch, dtype = sys.modules["torch"], self.dtype
        parts = []
        for source, wanted in zip(self.sources, self._wanted[0], strict=True):
            part = source if source.ndim < 2 and wanted is None else source.reshape(-1)
            parts.append(arrays.convert(part if wanted is None else part[wanted], "torch", dtype))
        result = torch.hstack(parts)[torch.from_numpy(self._wanted[1])].reshape(self.shape)
        for flag, changed in ((_NEGATED, torch.neg), (_CONJUGATED, torch.conj)):
            if (flags := np.asarray(self.codes & flag > 0)).any():
                result = torch.where(torch.from_numpy(flags), changed(result), result)
        return result


def is_torchs(array: Any) -> bool:
    return isinstance(array, Followed) or arrays.backend_of(array) == "torch"


def followed(array: Any) -> Any:
    """A tensor as a `Followed`. Other arrays never change, and stay as they are."""
    if isinstance(array, Followed) or not is_torchs(array):
        return array
    return joined_lazily([array], array.is_complex()).reshape(tuple(array.shape))


def present(array: Any) -> Any:
    """The array at the present values of all that it follows."""
    return array.read() if isinstance(array, Followed) else array


def sources_of(array: Any) -> tuple[Array, ...]:
    return array.sources if isinstance(array, Followed) else (array,)


def for_gate(array: Any) -> Any:
    """As `present`, but a circuit that is built of it follows the same parameters."""
    tensor = present(array)
    if isinstance(array, Followed) and any(map(_is_trained, array.sources)):
        setattr(tensor, _ORIGIN, array)
    return tensor


def joined_lazily(parts: Sequence[Any], is_complex: bool) -> Followed:
    """All the parts' entries, as a vector. Tensors that no optimiser moves are copied."""
    sources: dict[int, tuple[Array, int]] = {}
    count, codes = 0, []

    def start_of(source: Array) -> int:
        nonlocal count
        if id(source) not in sources:
            remember(source)
            sources[id(source)] = source, count
            count += math.prod(source.shape)
        return sources[id(source)][1]

    for part in (getattr(part, _ORIGIN, part) for part in parts):
        if isinstance(part, Followed):
            shifts = np.subtract([*map(start_of, part.sources)], part.starts[:-1])
            codes += np.ravel(part.codes + _PLACE * shifts[part.owners(part.codes)]).tolist()
        elif (whole := parameter_behind(part)) is not None:
            places = [start_of(whole) + part.storage_offset() - whole.storage_offset()]
            for size, stride in zip(part.shape, part.stride(), strict=True):
                places = [place + step * stride for place in places for step in range(size)]
            codes += (_PLACE * place for place in places)
        else:
            start = start_of(part if _is_trained(part) or not is_torchs(part) else part.clone())
            codes += range(_PLACE * start, _PLACE * (start + math.prod(part.shape)), _PLACE)
    return Followed((*(each for each, _ in sources.values()),), np.array(codes, int), is_complex)


def parameter_behind(view: Any) -> Any:
    """The parameter whose entries a tensor shows. The view would not outlast a module's copy."""
    whole = getattr(view, "_base", None)
    if (
        whole is None
        or not isinstance(whole, sys.modules["torch"].nn.Parameter)
        or arrays.is_hidden(view)
    ):
        return None
    is_plain = whole.is_contiguous() and whole.dtype == view.dtype and not view.is_conj()
    is_current = whole.untyped_storage().data_ptr() == view.untyped_storage().data_ptr()
    return whole if is_plain and is_current and whole.requires_grad >= view.requires_grad else None


def _is_trained(array: Any) -> bool:
    parameter = sys.modules["torch"].nn.Parameter
    return getattr(array, "requires_grad", False) or isinstance(array, parameter)
