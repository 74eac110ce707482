"""A pair of circuits over the half-overlapping windows of periodic planes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tncircuit.arrays import is_traced
from tncircuit.description.structure import Structure, Values
from tncircuit.execution.fused.functions import stack
from tncircuit.execution.fused.graph import Recorded
from tncircuit.execution.fused.stages import Stages, WindowStage, Wiring, adjoint_stages


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Windows:
    """A pytree from `fused.windows`. Index its leaves to choose one of a stack of them.

    A window's spectrum is R^H (w X w) conj(K), for circuits R and K and a taper w. Only the first
    half of its rows is kept, which says all of a real X if R's frequencies are half-integers.
    """

    # As real matrices: rows give (frequency, part), and columns take and give (part, entry).
    _rows: Any
    _columns: Any
    _stages: Sequence[Any]
    _wiring: Wiring = field(metadata={"static": True})

    @property
    def side(self) -> int:
        return int(self._rows.shape[-1])

    def analyze(self, planes: Any) -> tuple[Any, Any]:
        """(count, rows, columns) to real and imaginary parts, each (side**2 / 2, windows).

        Windows are counted by plane, then down, then across, and wrap around at the far edges.
        """
        side, half = self.side, self.side // 2
        count, down, across = self._grid(planes.shape)
        blocks = planes.reshape(count, down, half, across, half)
        if isinstance(planes, Recorded):
            first, second = self._axes(down, across)
            rows = first(
                blocks.transpose(4, 2, 0, 1, 3).reshape(half, half, -1), [self._rows[None]]
            )
            rows = rows.reshape(half, half, 2, -1).transpose(1, 2, 0, 3).reshape(half, side, -1)
            spectra: Any = second(rows, self._stages)
        else:
            blocks = blocks.transpose(2, 4, 0, 1, 3)
            blocks = jnp.concatenate([blocks, jnp.roll(blocks, -1, 4)], 1)
            blocks = jnp.concatenate([blocks, jnp.roll(blocks, -1, 3)], 0)
            spectra = _on_columns(self._columns, _product(self._rows, blocks.reshape(side, -1)))
        parts = spectra.reshape(half, 2, side, -1)
        return parts[:, 0].reshape(half * side, -1), parts[:, 1].reshape(half * side, -1)

    def synthesize(self, real: Any, imaginary: Any, shape: tuple[int, ...]) -> Any:
        """The transpose of `analyze`, giving planes of this shape."""
        side, half = self.side, self.side // 2
        count, down, across = self._grid(shape)
        spectra = stack([part.reshape(half, side, -1) for part in (real, imaginary)], 1)
        if isinstance(spectra, Recorded):
            first, second = self._axes(down, across)
            rows = second.transposed(spectra.reshape(half, 2 * side, -1), self._stages)
            rows = rows.reshape(half, 2, half, -1).transpose(2, 0, 1, 3).reshape(half, side, -1)
            blocks = first.transposed(rows, [self._rows[None]])
            return (
                blocks.reshape(half, half, count, down, -1).transpose(2, 3, 1, 4, 0).reshape(shape)
            )
        blocks = _product(self._rows.T, _on_columns(self._columns.T, spectra.reshape(side, -1)))
        blocks = blocks.reshape(side, side, count, down, across)
        blocks = blocks[:half] + jnp.roll(blocks[half:], 1, 3)
        blocks = blocks[:, :half] + jnp.roll(blocks[:, half:], 1, 4)
        return blocks.transpose(2, 3, 0, 4, 1).reshape(shape)

    def _grid(self, shape: tuple[int, ...]) -> tuple[int, int, int]:
        half = self.side // 2
        if len(shape) != 3 or shape[1] % half or shape[2] % half:
            raise ValueError(
                f"windows of {self.side} need planes of shape (count, rows, columns) whose sides "
                f"are multiples of {half}, got {shape}: pad them"
            )
        return shape[0], shape[1] // half, shape[2] // half

    def _axes(self, down: int, across: int) -> tuple[Stages, Stages]:
        """Down first: windows that overlap across then share that work."""
        rows = tuple(range(self.side))
        return Stages(((rows, rows),), down * across, across), Stages(self._wiring, across, 1)


def windows_of(
    structure: Structure, values: Values, parameters: Mapping[str, Any], taper: Any
) -> Windows:
    # NumPy does this once, and leaves nothing of it for JAX to compile.
    xp: Any = jnp if any(map(is_traced, (*parameters.values(), taper))) else np
    phases, rotations = _pooled(values, parameters, xp)
    side, half = len(taper), len(taper) // 2
    (whole,) = _tapered(adjoint_stages(structure, phases, rotations, xp, side), taper)
    dense = _dense(whole, xp)
    rows = xp.stack([dense[..., 0, :half, :].real, dense[..., 0, :half, :].imag], -2)
    stages = _tapered(
        adjoint_stages(structure, phases[..., 1, :], rotations[..., 1, :, :, :], xp), taper
    )
    # The kernel gets a window's first half, in both parts, before its second.
    entries = np.arange(2 * side).reshape(2, 2, half).transpose(1, 0, 2).ravel()
    wiring = [[np.hstack([rows, rows + side]).ravel() for rows in stage[1:]] for stage in stages]
    wiring[0][0] = entries[wiring[0][0]]
    return Windows(
        rows.reshape(*rows.shape[:-3], side, side),
        _as_real(dense[..., 1, :, :], xp),
        [_as_real(stage.matrices, xp) for stage in stages],
        tuple((tuple(sources.tolist()), tuple(targets.tolist())) for sources, targets in wiring),
    )


def _pooled(values: Values, parameters: Mapping[str, Any], xp: Any) -> tuple[Any, Any]:
    """As `Values.pooled`, after the axes that count circuits."""
    axes = {"phases": 1, "rotations": 3}
    counts = next(array.shape[: -axes[name]] for name, array in parameters.items())
    pools = []
    for (name, n_axes), dtype in zip(axes.items(), (np.float32, np.complex64), strict=True):
        own, frozen = getattr(values, name), getattr(values, f"frozen_{name}")
        free = parameters.get(name, own if own.size else np.zeros((*counts, *own.shape)))
        if counts[-1:] != (2,) or free.shape != (*counts, *own.shape):
            raise ValueError(
                f"{name} must have the shape (..., 2, *{own.shape}), for the row and the column "
                f"circuit, got {free.shape}"
            )
        parts = [free, np.broadcast_to(frozen, (*counts, *frozen.shape))]
        pools.append(xp.concatenate([xp.asarray(part, dtype) for part in parts], -n_axes))
    return pools[0], pools[1]


def _tapered(stages: list[WindowStage], taper: Any) -> list[WindowStage]:
    first = stages[0]
    return [first._replace(matrices=first.matrices * taper[first.sources][:, None]), *stages[1:]]


def _dense(stage: WindowStage, xp: Any) -> Any:
    """Wires that no gate mixes leave it in blocks."""
    rows, columns = (np.eye(places.size, dtype="f")[places] for places in stage[:0:-1])
    return xp.einsum("kia,...kij,kjb->...ab", rows, stage.matrices, columns, optimize=True)


def _as_real(matrices: Any, xp: Any) -> Any:
    return xp.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])


def _product(left: Any, right: Any) -> jax.Array:
    return jnp.matmul(left, right, precision="highest")


def _on_columns(matrix: Any, spectra: Any) -> jax.Array:
    """Multiply each row frequency's (part, column) axes. A stack of matrices saves two copies."""
    stacked = jnp.broadcast_to(matrix, (len(spectra) // 2, *matrix.shape))
    return _product(stacked, spectra.reshape(*stacked.shape[:2], -1)).reshape(spectra.shape)
