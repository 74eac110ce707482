"""The transform that is made of two circuits."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
from numpy.typing import DTypeLike

import tncircuit as tn
from inpainting.images.arrays import Array
from inpainting.model_format import Arrays, Header, write_model
from inpainting.transforms.frames import Frame
from inpainting.transforms.interface import Transform, check_shape, wire_counts

_MOST_WIRES, _MOST_GATES = 15, 10_000


@dataclass(frozen=True, eq=False)
class CircuitTransform(Transform):
    """X = R C K^T, with circuit R on the row index and circuit K on the column index.

    Pixels are on the circuits' output side, so analysis is the adjoint. `training` records how
    the circuits were trained.
    """

    kind: ClassVar[str] = "transform"

    rows: tn.Circuit
    columns: tn.Circuit
    training: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        return 1 << self.rows.n_wires, 1 << self.columns.n_wires

    @property
    def n_parameters(self) -> int:
        return self.rows.n_parameters + self.columns.n_parameters

    @property
    def parameters(self) -> dict[str, Any]:
        """The free parameters of both circuits, as a pytree."""
        return {"rows": self.rows.parameters, "columns": self.columns.parameters}

    def with_parameters(self, parameters: Mapping[str, Any]) -> "CircuitTransform":
        return dataclasses.replace(
            self,
            rows=self.rows.with_parameters(parameters["rows"]),
            columns=self.columns.with_parameters(parameters["columns"]),
        )

    def analyze(self, image: Array) -> Array:
        check_shape(self, image, "the image")
        dual = self._dual()
        return dual.columns.adjoint().apply(dual.rows.adjoint().apply(image, -2), -1)

    def synthesize(self, coefficients: Array) -> Array:
        check_shape(self, coefficients, "the array of coefficients")
        return self.columns.apply(self.rows.apply(coefficients, -2), -1)

    def coherence(self) -> float:
        return self.rows.coherence() * self.columns.coherence()

    @property
    def is_resizable(self) -> bool:
        """Whether both circuits are QFTs, which `resized` can carry to another size."""
        return all(_qft_family(circuit) for circuit in (self.rows, self.columns))

    def resized(self, size: int | tuple[int, int]) -> "CircuitTransform":
        """A QFT model at another size: what the sizes share is kept, and the rest is the DFT's.

        Tied models share the phases at each distance. Untied ones share the gates on the finest
        bits of the pixel index.
        """
        rows, columns = wire_counts(size)
        return dataclasses.replace(
            self, rows=_resized_qft(self.rows, rows), columns=_resized_qft(self.columns, columns)
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model atomically, in a versioned format that `load_transform` reads."""
        write_model(self, path)

    def to_record(self) -> tuple[Header, Arrays]:
        header: Header = {}
        arrays: Arrays = {}
        for axis in ("rows", "columns"):
            header[axis], numbers = tn.storage.to_record(getattr(self, axis), f"{axis}/")
            arrays |= {name: np.asarray(array) for name, array in numbers.items()}
        return header, arrays

    @classmethod
    def from_record(cls, header: Header, arrays: Arrays) -> Self:
        circuits, unitary = [], cls.kind == CircuitTransform.kind
        for axis in ("rows", "columns"):
            if header[axis]["n_wires"] > _MOST_WIRES or len(header[axis]["gates"]) > _MOST_GATES:
                raise ValueError(
                    f"the limits are {_MOST_WIRES} wires and {_MOST_GATES} gates an axis"
                )
            circuits.append(tn.storage.from_record(header[axis], arrays, f"{axis}/", unitary))
        return cls(circuits[0], circuits[1], dict(header["training"]))

    def _dual(self) -> "CircuitTransform":
        """The transform whose adjoint inverts this one."""
        return self

    def solver_frame(self, dtype: DTypeLike) -> Frame:
        def prepared(transform: CircuitTransform) -> tuple[tn.PreparedCircuit, ...]:
            height, width = self.shape
            return transform.rows.prepare(width, dtype), transform.columns.prepare(height, dtype)

        own, dual = prepared(self), self._dual()
        return CircuitFrame(*own, *(own if dual is self else prepared(dual)))


jax.tree_util.register_pytree_node(
    CircuitTransform,
    lambda transform: ((transform.rows, transform.columns), None),
    lambda _, circuits: CircuitTransform(*circuits),
)


class CircuitFrame(NamedTuple):
    """Pixels stay transposed and in the plans' bit order from the first step to the last."""

    rows: tn.PreparedCircuit
    columns: tn.PreparedCircuit
    dual_rows: tn.PreparedCircuit
    dual_columns: tn.PreparedCircuit

    def enter(self, image: Array) -> Array:
        return image[self.rows.order].T[self.columns.order]

    def leave(self, pixels: Array) -> Array:
        return pixels[np.argsort(self.columns.order)].T[np.argsort(self.rows.order)]

    def analyze(self, pixels: Array) -> Array:
        return self.dual_rows.adjoint(self.dual_columns.adjoint_real(pixels))

    def synthesize(self, parts: Array) -> Array:
        return self.columns.forward_real(self.rows.forward(parts))


def is_tied(circuit: tn.Circuit) -> bool:
    return any(getattr(gate, "tie", None) for gate in circuit.gates)


def _qft_family(circuit: tn.Circuit) -> tuple[str, bool] | None:
    """The arguments with which `tn.qft` gives these gates, if any do."""
    kinds = {type(gate) for gate in circuit.gates}
    free = "rotations" if tn.U2 in kinds else "diagonals" if tn.Diagonal in kinds else "phases"
    family = tn.qft(circuit.n_wires, free, is_tied(circuit))
    same = [(type(g), g.wires) for g in family.gates] == [(type(g), g.wires) for g in circuit.gates]
    return (
        (free, is_tied(circuit)) if same and family.output_order == circuit.output_order else None
    )


def _resized_qft(circuit: tn.Circuit, n_wires: int) -> tn.Circuit:
    if n_wires == circuit.n_wires:
        return circuit
    if (family := _qft_family(circuit)) is None:
        raise ValueError("only QFT models can change size: train this one at the size you need")
    known = {getattr(gate, "tie", None) or tuple(gate.wires): gate for gate in circuit.gates}
    fresh = tn.qft(n_wires, *family)
    resized = []
    for gate in fresh.gates:
        trained = known.get(getattr(gate, "tie", None) or tuple(gate.wires), gate)
        numbers = {n: v for n, v in vars(trained).items() if n in ("angle", "phases", "matrix")}
        frozen: dict[str, Any] = {"frozen": not circuit.n_parameters} if numbers else {}
        resized.append(dataclasses.replace(gate, **numbers | frozen))
    return tn.Circuit(n_wires, resized, output_order=fresh.output_order)
