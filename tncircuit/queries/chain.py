"""Answers read from a matrix product state of unit norm, whose centre is at its first site."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tncircuit import arrays
from tncircuit.memory import require_memory
from tncircuit.queries import dense
from tncircuit.queries.observables import Monomial

Tensor = NDArray[Any]


class Chain:
    """`sites` have the axes left, right and bit. All that lies right of a site sums to identity."""

    def __init__(self, sites: Sequence[Tensor]) -> None:
        self.sites = sites
        self.bond = max(site.shape[1] for site in sites)

    def state(self) -> Tensor:
        remedy = "the other queries do without it"
        require_memory(f"the state of {len(self.sites)} wires", 16 << len(self.sites), 4, remedy)
        rows = np.ones((1, 1))
        for site in self.sites:
            rows = np.tensordot(rows, site.swapaxes(1, 2), 1).reshape(-1, site.shape[1])
        return rows[:, 0]

    def amplitudes(self, bits: Tensor) -> Tensor:
        rows = np.ones((len(bits), 1))
        for site, column in zip(self.sites, bits.T, strict=True):
            rows = np.tensordot(rows, site, 1)[np.arange(len(bits)), :, column]
        return rows[:, 0]

    def sample(self, shots: int, rng: np.random.Generator) -> Tensor:
        rows, columns = np.ones((shots, 1)), []
        for site in self.sites:
            both = np.tensordot(rows, site, 1)
            weights = (abs(both) ** 2).sum(1)
            columns.append((rng.random(shots) * weights.sum(1) >= weights[:, 0]).astype(int))
            chosen = np.arange(shots), columns[-1]
            rows = both[chosen[0], :, chosen[1]] / np.sqrt(weights[chosen])[:, None]
        return np.stack(columns, 1)

    def mean(self, term: Monomial) -> Any:
        if not any(factor.wires[1:] for factor in term.factors):
            matrices = {
                f.wires[0]: arrays.convert(f.matrix, "numpy", complex) for f in term.factors
            }
            return self._swept(matrices, (), False).item()
        ((wires, matrix, _),) = term.factors
        if self._is_small(2 * len(wires)):
            return dense.term_means(self.state(), [term], None)[0]
        matrix = matrix if term.factors[0].is_sparse else arrays.convert(matrix, "numpy", complex)
        return (matrix * self.density_matrix(wires).T).sum()

    def probabilities(self, wires: tuple[int, ...]) -> Any:
        if self._is_small(len(wires)):
            return dense.probabilities(self.state(), wires)
        table = self._swept({}, wires, False).real.clip(0).reshape((2,) * len(wires))
        return table.transpose(np.argsort(np.argsort(wires))).ravel()

    def density_matrix(self, wires: Sequence[int]) -> Any:
        if self._is_small(2 * len(wires)):
            return dense.density_matrix(self.state(), wires)
        table = self._swept({}, wires, True).reshape((2,) * 2 * len(wires))
        kets = 2 * np.argsort(np.argsort(wires))
        return table.transpose(*kets, *kets + 1).reshape(1 << len(wires), -1)

    def entropy(self, wires: Sequence[int]) -> Any:
        """One cut or two need only their bonds, however many wires lie beside them."""
        cuts = np.flatnonzero(np.diff(np.isin(range(len(self.sites)), wires))) + 1
        if len(cuts) == 2 and self.bond**2 < 1 << len(wires):
            return dense.entropy(self._between(*cuts))
        if len(cuts) > 1:
            return dense.entropy(self.density_matrix(wires))
        return dense.entropy(self._lefts[cuts[0] if len(cuts) else 0])

    @cached_property
    def _lefts(self) -> list[Tensor]:
        """For each site, the density matrix on its left bond."""
        lefts = [np.ones((1, 1), complex)]
        for site in self.sites[:-1]:
            zero, one = (site[..., bit].T @ lefts[-1] @ site[..., bit].conj() for bit in (0, 1))
            lefts.append(zero + one)
        return lefts

    def _between(self, start: int, stop: int) -> Tensor:
        """The density matrix on the two bonds that lead from these sites to all the others."""
        require_memory("the entropy of these wires", 16 * self.bond**4, 4, "lower max_bond")
        weights, vectors = np.linalg.eigh(self._lefts[start])
        rows = (vectors * np.sqrt(weights.clip(0))).T
        table = np.einsum("xl,ym->xylm", rows, rows.conj())
        for site in self.sites[start:stop]:
            zero, one = (site[..., bit].T @ table @ site[..., bit].conj() for bit in (0, 1))
            table = zero + one
        return table.swapaxes(1, 2).reshape(len(rows) * table.shape[-1], -1)

    def _is_small(self, open_bits: int) -> bool:
        """Whether the state vector is smaller than a sweep's tensor with so many open bits."""
        return 1 << len(self.sites) <= self.bond**2 << open_bits

    def _swept(self, matrices: dict[int, Any], read: Sequence[int], is_open: bool) -> Tensor:
        """<matrices> for each value of the sites `read`, and if `is_open` of the bra's too."""
        size = 16 * self.bond**2 << len(read) * (1 + is_open)
        require_memory(f"reading {len(read)} wires at once", size, 4, "name fewer wires")
        first, last = (end([*matrices, *read], default=0) for end in (min, max))
        table = self._lefts[first][None]
        for index in range(first, last + 1):
            bras = np.moveaxis(self.sites[index], 2, 0)
            kets = np.tensordot(matrices[index], bras, 1) if index in matrices else bras
            halves = kets.swapaxes(1, 2) @ table[:, None]
            whole = (halves[:, :, None] if is_open and index in read else halves) @ bras.conj()
            table = whole.reshape(-1, *whole.shape[-2:]) if index in read else whole.sum(1)
        return np.trace(table, axis1=1, axis2=2)
