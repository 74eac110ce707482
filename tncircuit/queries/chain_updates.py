"""Applies gates to quimb's matrix product state, and truncates it at its centre.

quimb applies gates on distant sites. Those on one site or two neighbours work on its arrays,
since at small bonds its labels take longer than the arithmetic.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import quimb.tensor as qtn
from numpy.typing import NDArray

Tensor = NDArray[Any]

# From this cutoff up, squaring a matrix loses nothing that is kept, and is faster to decompose.
_COARSE_CUTOFF = 1e-13

# A share of the weight that is only rounding.
_ROUNDING = 1e-28


class Updates:
    """`sites` have the axes left, bit and right. The ends' outer ones are of size 1."""

    def __init__(self, chain: qtn.MatrixProductState, max_bond: int | None, cutoff: float) -> None:
        self._chain, self._max_bond, self._cutoff = chain, max_bond, max(cutoff, _ROUNDING)
        self.sites = [self._read(index) for index in range(chain.L)]
        self._centre, self._changed = 0, set[int]()
        # The product of the shares of the weight that the truncations have kept.
        self.kept = 1.0

    def synchronised(self) -> qtn.MatrixProductState:
        for index in self._changed:
            site = self.sites[index]
            inner = slice(index == 0, 2 + (index + 1 < len(self.sites)))
            self._chain[index].modify(data=site.reshape(site.shape[inner]))
        self._changed.clear()
        return self._chain

    def on_one(self, matrix: Tensor, index: int = 0) -> None:
        self.sites[index] = matrix @ self.sites[index]
        self._changed.add(index)

    def on_neighbours(self, matrix: Tensor, where: Sequence[int], goes_right: bool) -> None:
        self.centre_on(first := min(where), first + 1)
        if where[0] != first:
            matrix = matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
        left, right = self.sites[first : first + 2]
        both = left.reshape(-1, len(right)) @ right.reshape(len(right), -1)
        both = (matrix @ both.reshape(len(left), 4, -1)).reshape(len(left), 2, 2, -1)
        self._centre, step, both = (first, 1, both) if goes_right else (first + 1, -1, both.T)
        basis = self._leading(rows := both.reshape(2 * len(both), -1))
        self._pass_on(basis, basis.conj().T @ rows, step)
        self._normalise()

    def on_any(self, operator: qtn.MatrixProductOperator, where: Sequence[int]) -> None:
        self.centre_on(first := min(where), last := max(where))
        info = {"cur_orthog": (self._centre, self._centre)}
        limits = {"max_bond": self._max_bond, "cutoff": self._cutoff, "cutoff_mode": "rsum2"}
        self.synchronised().gate_with_submpo_(operator, info=info, inplace_mpo=True, **limits)
        self.sites[first : last + 1] = map(self._read, range(first, last + 1))
        self._centre = info["cur_orthog"][0]
        self._normalise()

    def centre_on(self, first: int, last: int) -> None:
        while not first <= self._centre <= last:
            step = 1 if self._centre < first else -1
            pair = self.sites[self._centre], self.sites[self._centre + step]
            own, other = (site if step > 0 else site.T for site in pair)
            basis, rest = np.linalg.qr(own.reshape(-1, len(other)))
            self._pass_on(basis, rest @ other.reshape(len(other), -1), step)

    def _normalise(self) -> None:
        weight = np.vdot(centre := self.sites[self._centre], centre).real
        self.sites[self._centre] = centre / np.sqrt(weight)
        self.kept *= min(float(weight), 1.0)
        self._changed.add(self._centre)

    def _pass_on(self, basis: Tensor, rest: Tensor, step: int) -> None:
        """The centre's site becomes an isometry, and the next in this direction the centre."""
        tensors = basis.reshape(-1, 2, len(rest)), rest.reshape(len(rest), 2, -1)
        for index, tensor in zip((self._centre, self._centre + step), tensors, strict=True):
            self.sites[index] = tensor if step > 0 else tensor.T
            self._changed.add(index)
        self._centre += step

    def _leading(self, matrix: Tensor) -> Tensor:
        """The left singular vectors that the limits keep."""
        if self._cutoff >= _COARSE_CUTOFF and len(matrix) <= 2 * matrix.shape[1]:
            weights, vectors = np.linalg.eigh(matrix @ matrix.conj().T)
        else:
            vectors, roots, _ = np.linalg.svd(matrix, full_matrices=False)
            weights, vectors = roots[::-1] ** 2, vectors[:, ::-1]
        kept = int(np.count_nonzero(np.cumsum(weights) > self._cutoff * weights.sum()))
        return np.asarray(vectors[:, -min(kept, self._max_bond or kept) :])

    def _read(self, index: int) -> Tensor:
        """quimb's tensor keeps this order of axes, so that an array can be put back."""
        chain, sides = self._chain, (index - 1, index + 1)
        left, right = ([chain.bond(index, side)] if 0 <= side < chain.L else [] for side in sides)
        data: Tensor = chain[index].transpose_(*left, chain.site_ind(index), *right).data
        return data.reshape(len(data) if left else 1, 2, -1)
