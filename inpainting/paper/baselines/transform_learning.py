"""A separable orthonormal pair, by the closed-form updates of Ravishankar and Bresler (2013)."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

import tncircuit as tn
from inpainting.images.arrays import Array
from inpainting.transforms.dct import dct_matrix
from inpainting.transforms.separable import Separable

_FORMAT, _VERSION = "tncircuit orthonormal pair", 1


@dataclass(frozen=True, eq=False)
class OrthonormalPair(Separable):
    """C = rows X columns^T. `training` identifies the images that it was learned from."""

    rows: Array
    columns: Array
    training: Mapping[str, str] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        return len(self.rows), len(self.columns)

    @property
    def n_parameters(self) -> int:
        return int(self.rows.size + self.columns.size)

    def save(self, path: str | os.PathLike[str]) -> None:
        arrays = {"rows": self.rows, "columns": self.columns}
        tn.archive.write(path, _FORMAT, _VERSION, {"training": dict(self.training)}, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "OrthonormalPair":
        with tn.archive.read(path, _FORMAT, _VERSION) as (header, arrays):
            return cls(arrays["rows"], arrays["columns"], dict(header.get("training", {})))

    def _forward(self, array: Array, axis: int) -> Array:
        return (self.rows, self.columns)[axis].astype(array.dtype) @ array

    def _inverse(self, array: Array, axis: int) -> Array:
        return (self.rows, self.columns)[axis].T.astype(array.dtype) @ array


def learn_pair(images: Sequence[Array], k: int, sweeps: int = 10) -> OrthonormalPair:
    """From the DCT, alternate k-sparse coding with a Procrustes update of each axis."""
    pair = [dct_matrix(side).astype(np.float32) for side in images[0].shape]
    for axis in [0, 1] * sweeps:
        correlation = np.zeros(pair[axis].shape)
        for image in images:
            half_done = (image.T if axis else image) @ pair[1 - axis].T
            coefficients = pair[axis] @ half_done
            cutoff = np.partition(np.abs(coefficients).ravel(), -k)[-k]
            correlation += np.where(np.abs(coefficients) >= cutoff, coefficients, 0) @ half_done.T
        # Atoms that no code uses are left free by the update. A trace of the old pair holds them.
        left, _, right = np.linalg.svd(correlation + 1e-6 * len(images) * pair[axis])
        pair[axis] = (left @ right).astype(np.float32)
    return OrthonormalPair(pair[0], pair[1])
