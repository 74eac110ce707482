"""Writes requests to the kernel as the integers that `src/program.cpp` and the tasks read."""

import enum
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.structure import Structure, Values
from tncircuit.planning.factors import pooled_sizes
from tncircuit.planning.operations import Operation
from tncircuit.planning.passes import Program


class Errand(enum.IntEnum):
    APPLY = 0
    PULL_BACK_APPLY = 1
    THRESHOLD = 2
    PULL_BACK_THRESHOLD = 3
    APPLY_EACH = 4
    PULL_BACK_EACH = 5
    MEANS = 6
    PULL_BACK_MEANS = 7
    CONTRACT = 8
    PULL_BACK_CONTRACT = 9
    FUSED = 10


class Pools(NamedTuple):
    """A circuit's numbers as the kernel takes them: those of `Values.pooled`."""

    phases: Array
    rotations: Array

    @classmethod
    def of(cls, values: Values, dtype: DTypeLike) -> "Pools":
        dtype = arrays.complex_dtype(dtype)
        if backend := arrays.live_backend(values):
            return cls(*values.pooled(backend, dtype))
        phases, rotations = map(np.asarray, values.pooled("numpy", np.complex128))
        # A large angle would lose its accuracy in single precision.
        phases = np.where(abs(phases) > np.pi, np.angle(np.exp(1j * phases)), phases)
        return cls(phases.astype(arrays.real_dtype(dtype)), rotations.astype(dtype))

    def values(self, structure: Structure) -> Values:
        phases, rotations = (structure.shape_of(pool)[0] for pool in self._fields)
        free = self.phases[:phases], self.rotations[:rotations]
        frozen = self.phases[phases:-1], self.rotations[rotations:]
        # With an empty slice of a concatenation anywhere in a function, jaxlib 0.10 drops the
        # attributes of all its foreign calls.
        return Values(
            *(p if len(p) else np.zeros(p.shape, arrays.dtype_of(p)) for p in (*free, *frozen))
        )


def request(errand: Errand, dtype: DTypeLike, *parts: Program | Iterable[int]) -> NDArray[np.int64]:
    header = [int(arrays.real_dtype(dtype) == np.float64), errand]
    return np.concatenate(
        [
            _encoded(p) if isinstance(p, Program) else np.fromiter(p, np.int64)
            for p in (header, *parts)
        ]
    )


@functools.lru_cache(maxsize=256)
def _encoded(program: Program) -> NDArray[np.int64]:
    phases, rotations = pooled_sizes(program.structure)
    phases += program.borrowed_phases
    words = [program.structure.n_wires, phases, rotations, len(program.passes)]
    for operations in program.passes:
        words.append(len(operations))
        for operation in operations:
            words += _words_of(operation)
    return np.array(words, np.int64)


def _words_of(operation: Operation) -> Iterator[int]:
    yield from (operation.kind, len(operation.targets), *operation.targets)
    yield from (len(operation.controls), *operation.controls)
    yield from (len(operation.conditions), *operation.conditions, len(operation.factors))
    for source, start, target, selectors, _ in operation.factors:
        yield from (source, start, -1 if target is None else target, len(selectors))
        for selector in selectors.items():
            yield from selector
