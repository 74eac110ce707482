"""Numbers that are read from PyTorch's parameters anew at each use.

An optimiser changes a parameter in place. A circuit that had packed a copy would go on with the
old value, so it keeps where each of its numbers comes from instead.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tncircuit import arrays
from tncircuit.arrays import Array

_CONJUGATED, _NEGATED, _PLACE = 1, 2, 4

# A tensor that was read for a gate, or for a user, says under this name how to read it again.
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
        first = next(each for each in self.sources if arrays.backend_of(each) == "torch")
        kind = arrays.complex_dtype if self.is_complex else arrays.real_dtype
        return kind(arrays.dtype_of(first))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, index: Any) -> "Followed":
        return replace(self, codes=np.asarray(self.codes[index]))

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

    def read(self) -> Array:
        torch, dtype = sys.modules["torch"], self.dtype
        parts = (arrays.convert(source, "torch", dtype) for source in self.sources)
        flat = torch.hstack([part if part.ndim < 2 else part.reshape(-1) for part in parts])
        result = flat[torch.from_numpy(self.codes.ravel() // _PLACE)].reshape(self.shape)
        for flag, changed in ((_NEGATED, torch.neg), (_CONJUGATED, torch.conj)):
            if (flags := np.asarray(self.codes & flag > 0)).any():
                result = torch.where(torch.from_numpy(flags), changed(result), result)
        setattr(result, _ORIGIN, self)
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
    origin = getattr(array, _ORIGIN, array)
    return origin.read() if isinstance(origin, Followed) else array


def joined_lazily(parts: Sequence[Any], is_complex: bool) -> Followed:
    """All the parts' entries, as a vector. Tensors that no optimiser moves are copied."""
    sources: dict[int, tuple[Array, int]] = {}
    count, codes = 0, []

    def start_of(source: Array) -> int:
        nonlocal count
        if id(source) not in sources:
            sources[id(source)] = source, count
            count += math.prod(source.shape)
        return sources[id(source)][1]

    for part in (getattr(part, _ORIGIN, part) for part in parts):
        if isinstance(part, Followed):
            sizes = np.array([math.prod(source.shape) for source in part.sources])
            shifts = [*map(start_of, part.sources)] - (sizes.cumsum() - sizes)
            owners = np.searchsorted(sizes.cumsum(), part.codes.ravel() // _PLACE, "right")
            codes += (part.codes.ravel() + _PLACE * shifts[owners]).tolist()
        else:
            start = start_of(part if _is_trained(part) or not is_torchs(part) else part.clone())
            codes += range(_PLACE * start, _PLACE * (start + math.prod(part.shape)), _PLACE)
    return Followed((*(each for each, _ in sources.values()),), np.array(codes, int), is_complex)


def _is_trained(array: Any) -> bool:
    parameter = sys.modules["torch"].nn.Parameter
    return getattr(array, "requires_grad", False) or isinstance(array, parameter)
