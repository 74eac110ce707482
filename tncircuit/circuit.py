"""The Circuit class: an immutable pytree, and the door to everything derived from its gates."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, cast

import jax
import numpy as np
from autoray import do
from numpy.typing import DTypeLike

from tncircuit import arrays
from tncircuit.arrays import Array, ArrayLike, Result
from tncircuit.description.certificate import Certificate, certify
from tncircuit.description.gates import Gate
from tncircuit.description.structure import Structure, Values, adjoint, compose, pack, unpack
from tncircuit.drawing.graph import to_networkx
from tncircuit.drawing.text import text_diagram
from tncircuit.execution import apply as execution
from tncircuit.execution.prepared import PreparedCircuit, prepare
from tncircuit.interchange.qasm import to_qasm
from tncircuit.interchange.raising import to_qiskit
from tncircuit.plan import Plan, drawable
from tncircuit.planning.paths import Optimizer
from tncircuit.planning.plan import plan_for
from tncircuit.queries import observables
from tncircuit.records import save

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from quimb.tensor import TensorNetwork

# Past these, a proven coherence is not recomputed, and a notebook shows no picture unasked.
_MOST_DENSE_WIRES, _MOST_INLINE_GATES = 11, 400


@jax.tree_util.register_pytree_node_class
class Circuit:
    """Gates on `n_wires` bit wires, applied in the order given. Wire 0 is the most significant.

    Output bit `i` is read from wire `output_order[i]`, which is how a QFT reverses its bits
    without swap gates.

    >>> import tncircuit as tn
    >>> bell = tn.Circuit(2, [tn.H(0), tn.H(1), tn.ControlledPhase(0, 1, np.pi), tn.H(1)])
    >>> abs(bell.apply(np.array([1.0, 0, 0, 0]))).round(3)
    array([0.707, 0.   , 0.   , 0.707])
    """

    _structure: Structure
    _values: Values
    _operands: execution.OperandCache

    def __init__(
        self, n_wires: int, gates: Iterable[Gate] = (), *, output_order: Sequence[int] | None = None
    ) -> None:
        structure, values = pack(n_wires, gates, output_order)
        vars(self).update(_structure=structure, _values=values, _operands={})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Circuit is immutable: use with_parameters(), or build a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return Circuit.tree_unflatten, (self._structure, self._values)

    def tree_flatten(self) -> tuple[Values, Structure]:
        return self._values, self._structure

    @classmethod
    def tree_unflatten(cls, structure: Structure, leaves: Iterable[Array]) -> "Circuit":
        circuit = object.__new__(cls)
        vars(circuit).update(_structure=structure, _values=Values(*leaves), _operands={})
        return circuit

    @property
    def _runnable(self) -> tuple[Structure, Values, execution.OperandCache]:
        return self._structure, self._values, self._operands

    @property
    def n_wires(self) -> int:
        return self._structure.n_wires

    @property
    def gates(self) -> tuple[Gate, ...]:
        """The gates, at the present parameter values."""
        return unpack(self._structure, self._values)

    @property
    def output_order(self) -> tuple[int, ...]:
        return self._structure.output_order

    @property
    def n_parameters(self) -> int:
        """Free real numbers: one a phase, four a U(2) matrix. Tied gates count once."""
        shape_of = self._structure.shape_of
        return shape_of("phases")[0] + 4 * shape_of("rotations")[0]

    @property
    def parameters(self) -> dict[str, Array]:
        """The free numbers in gate order: a vector of `phases`, and a stack of 2x2 `rotations`.

        A key is absent if the circuit has no free gate of that kind.
        """
        pools = [pool for pool in ("phases", "rotations") if self._structure.shape_of(pool)[0]]
        return {pool: getattr(self._values, pool) for pool in pools}

    def with_parameters(self, parameters: Mapping[str, Array]) -> "Circuit":
        """The same circuit at other values. Keeping rotations unitary is the optimiser's job."""
        expected = {pool: self._structure.shape_of(pool) for pool in self.parameters}
        if not isinstance(parameters, Mapping):
            raise TypeError(f"parameters must be a dict of arrays of shapes {expected}")
        given = {pool: _kept(value) for pool, value in parameters.items()}
        shapes = {pool: tuple(value.shape) for pool, value in given.items()}
        if shapes != expected:
            raise ValueError(
                f"this circuit's parameters have shapes {expected}, got {shapes}: "
                "start from circuit.parameters"
            )
        if "phases" in given and arrays.dtype_of(given["phases"]).kind == "c":
            raise TypeError("phases must be real, in radians, got complex numbers")
        return Circuit.tree_unflatten(self._structure, self._values._replace(**given))

    def adjoint(self) -> "Circuit":
        """The inverse circuit."""
        return Circuit.tree_unflatten(*adjoint(self._structure, self._values))

    def then(self, other: "Circuit") -> "Circuit":
        """This circuit followed by `other`; the same as `other @ self`."""
        if not isinstance(other, Circuit):
            raise TypeError(f"a Circuit composes with a Circuit, got {type(other).__name__}")
        parts = [(circuit._structure, circuit._values) for circuit in (self, other)]
        return Circuit.tree_unflatten(*compose(*parts))

    def __matmul__(self, other: "Circuit") -> "Circuit":
        return other.then(self) if isinstance(other, Circuit) else NotImplemented

    def apply(
        self,
        x: ArrayLike,
        axis: int = -1,
        backend: str | None = None,
        *,
        optimize: Optimizer = None,
    ) -> Result:
        """Multiply `x` by the circuit along `axis`, whose length must be 2**n_wires.

        Args:
            backend: "jax", "numpy" or "torch". By default, the library that owns `x`.
            optimize: the order of the stages, as for `plan`.

        Returns:
            complex128 for 64-bit input, complex64 otherwise.
        """
        return cast(Result, execution.apply(*self._runnable, x, axis, backend, optimize))

    def plan(self, batch: int = 1, *, optimize: Optimizer = None) -> Plan:
        """The cached plan that `apply` runs on `batch` vectors at once.

        `optimize` orders the network of state and stages: the name of an opt_einsum optimiser,
        "cotengra", an optimiser object of either library, or an explicit path. The default
        sweeps the state through the stages, which is nearly always the fastest.
        """
        return drawable(plan_for(self._structure, batch, optimize))

    def prepare(self, batch: int, dtype: DTypeLike = np.float32) -> PreparedCircuit:
        """Build the stage matrices now, for a JAX loop that applies the circuit many times."""
        return prepare(*self._runnable, batch, dtype)

    def matrix(self, backend: str | None = None) -> Result:
        """The dense unitary, in the precision and by default the library of the parameters."""
        return cast(Result, execution.matrix(*self._runnable, backend))

    def amplitude(
        self,
        bits: str | Sequence[int],
        *,
        backend: str | None = None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> Array:
        """<bits| circuit |0...0>, by contracting the network. `bits[i]` is output bit i.

        Args:
            optimize: as for `plan`. By default the cheapest of a few paths.
            memory_limit: bytes for any one intermediate tensor. Larger ones are sliced.
        """
        return observables.amplitude(
            self._structure, self._values, bits, backend, optimize, memory_limit
        )

    def expectation(
        self,
        observable: str | Array,
        wires: int | Sequence[int] | None = None,
        *,
        backend: str | None = None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> Array:
        """The mean of a Pauli string such as "ZZ", or of a matrix, on `wires` of circuit |0...0>.

        Only the gates in the light cone are contracted. Options are as for `amplitude`.
        """
        return observables.expectation(
            self._structure, self._values, observable, wires, backend, optimize, memory_limit
        )

    def coherence(self) -> float | Any:
        """N max |U_ij|^2: 1 for flat atoms such as the DFT's, N for the identity."""
        if self.n_wires > _MOST_DENSE_WIRES and self.coherence_certificate():
            return 1.0
        value = do("max", do("abs", self.matrix())) ** 2 * float(1 << self.n_wires)
        return value if arrays.is_live(value) else float(value)

    def coherence_certificate(self) -> Certificate:
        """Whether the structure pins the coherence at 1 for all parameters, and if not, why."""
        return certify(self._structure)

    def draw(
        self,
        ax: Any = None,
        *,
        path: str | PathLike[str] | None = None,
        angles: bool = False,
        fold: int | None = 30,
        labels: Sequence[str] | None = None,
        blocks: Sequence[tuple[str, Sequence[int]]] = (),
        permutation: bool = True,
        legend: bool = True,
    ) -> "Figure":
        """Draw the diagram into `ax` or a new figure, and save it to `path` if one is given.

        Args:
            path: ends in .png, .svg or .pdf.
            angles: write the phases into the gates.
            fold: start a new row after this many columns; None for a single row.
            labels: a name for each wire.
            blocks: (label, gate indices) pairs. Each run of gates is drawn as one box.
            permutation: draw `output_order` as crossing wires.
        """
        from tncircuit.drawing.diagram import draw_circuit

        return draw_circuit(
            self.gates,
            self.output_order,
            ax,
            path,
            angles=angles,
            fold=fold,
            labels=labels,
            blocks=blocks,
            permutation=permutation,
            legend=legend,
        )

    def draw_network(self, ax: Any = None, *, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the tensor network, with its hyper-edges. Needs the `graph` extra."""
        from tncircuit.drawing.network import draw_network

        return draw_network(self._structure, ax, path)

    def to_networkx(self) -> Any:
        """The tensor network as a graph in which each hyper-edge is a node of kind "index"."""
        return to_networkx(self._structure)

    def to_qiskit(self) -> Any:
        """A QuantumCircuit with wire i as qubit i. Needs the `qiskit` extra."""
        return to_qiskit(self.gates, self.output_order)

    def to_qasm(self, version: int = 2) -> str:
        """OpenQASM 2 or 3 source with wire i as qubit i. Needs the `qiskit` extra."""
        return to_qasm(self.gates, self.output_order, version)

    def to_quimb(self) -> "TensorNetwork":
        """The operator as a quimb network: outputs k0, k1, ... and inputs b0, b1, ..."""
        from tncircuit.interchange.quimb_export import to_quimb

        return to_quimb(self._structure, self._values)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the circuit atomically, in a versioned format that `tncircuit.load` reads."""
        save(self._structure, self._values, path)

    def __str__(self) -> str:
        return text_diagram(self.gates, self.output_order)

    def _repr_png_(self) -> bytes | None:
        if len(self._structure.slots) + self.n_wires > _MOST_INLINE_GATES:
            return None
        figure: Any = self.draw()
        return bytes(figure._repr_png_())

    def __repr__(self) -> str:
        return (
            f"Circuit({self.n_wires} wires, {len(self._structure.slots)} gates, "
            f"{self.n_parameters} parameters)"
        )


def _kept(value: Array) -> Array:
    """A value that later changes to the caller's NumPy array cannot reach."""
    if arrays.backend_of(value) != "numpy":
        return value
    copy = np.array(value)
    copy.flags.writeable = False
    return copy
