"""The Circuit class: an immutable pytree, and the door to everything derived from its gates."""

import math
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
from tncircuit.description.composition import compose
from tncircuit.description.following import followed, present, sources_of
from tncircuit.description.lowering import lower, lowered_structure
from tncircuit.description.named_gates import Gate
from tncircuit.description.outdated import warn_if_outdated
from tncircuit.description.packing import pack, unpack
from tncircuit.description.parameters import bind, free_shapes, with_parameters
from tncircuit.description.structure import Description, Numbers, Structure, Values, adjoint
from tncircuit.drawing.graph import to_networkx
from tncircuit.drawing.text import text_diagram
from tncircuit.execution import apply as execution
from tncircuit.execution.prepared import PreparedCircuit, prepare
from tncircuit.interchange.qasm.writer import to_qasm
from tncircuit.interchange.qiskit_writer import to_qiskit
from tncircuit.interchange.standard_form import standard_gates
from tncircuit.mps import MatrixProductState
from tncircuit.plan import Plan, drawable
from tncircuit.planning.paths import Optimizer
from tncircuit.planning.plan import plan_for
from tncircuit.queries.answers import Query
from tncircuit.records import save
from tncircuit.torch_modes import shielded

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from quimb.tensor import TensorNetwork

# Past these, a proven coherence is not recomputed, and a notebook shows no picture unasked.
_MOST_DENSE_WIRES, _MOST_INLINE_GATES = 11, 400


@jax.tree_util.register_pytree_node_class
@shielded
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
    _numbers: Numbers
    _operands: execution.OperandCache

    def __init__(
        self, n_wires: int, gates: Iterable[Gate] = (), *, output_order: Sequence[int] | None = None
    ) -> None:
        structure, numbers = pack(n_wires, gates, output_order)
        vars(self).update(_structure=structure, _numbers=numbers, _operands={})

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Circuit is immutable: use with_parameters(), or build a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return Circuit.tree_unflatten, (self._structure, self._numbers)

    def tree_flatten(self) -> tuple[Values | Numbers, Structure]:
        structure, numbers = self._present
        return Values(*numbers[:4]) if structure.is_basic else numbers, structure

    @classmethod
    def tree_unflatten(cls, structure: Structure, leaves: Iterable[Array]) -> "Circuit":
        circuit = object.__new__(cls)
        vars(circuit).update(_structure=structure, _numbers=Numbers(*leaves), _operands={})
        return circuit

    @property
    def _description(self) -> Description:
        """For making other circuits, which follow PyTorch's parameters as this one does."""
        return self._structure, Numbers(*map(followed, self._numbers))

    @property
    def _present(self) -> Description:
        warn_if_outdated(source for pool in self._numbers for source in sources_of(pool))
        return self._structure, Numbers(*map(present, self._numbers))

    @property
    def _runnable(self) -> tuple[Structure, Values, execution.OperandCache]:
        """The circuit in the four kinds of gate. What a trace has touched is never kept."""
        if (lowered := vars(self).get("_lowered")) is None:
            structure, numbers = self._present
            lowered = lower(structure, numbers)
            if not arrays.live_backend(numbers):
                vars(self)["_lowered"] = lowered
            else:
                # JAX remembers a constant's precision by its identity, across `enable_x64`.
                pools = (p.view() if isinstance(p, np.ndarray) else p for p in lowered[1])
                lowered = lowered[0], Values(*pools)
        return lowered[0], lowered[1], self._operands

    @property
    def n_wires(self) -> int:
        return self._structure.n_wires

    @property
    def gates(self) -> tuple[Any, ...]:
        """The gates, of whichever classes, at the present parameter values."""
        return unpack(*self._description)

    @property
    def output_order(self) -> tuple[int, ...]:
        return self._structure.output_order

    @property
    def n_parameters(self) -> int:
        """Free real numbers: one a phase, angle or name, four a U(2) matrix. Ties count once."""
        return sum(map(math.prod, free_shapes(self._structure).values()))

    @property
    def parameters(self) -> dict[str, Array]:
        """The free numbers. A key is absent if the circuit has none of its kind.

        In gate order: a vector of `phases`, a stack of 2x2 `rotations`, and a vector of the
        `angles` of named gates. In the order of `parameter_names`: the vector `named`, which
        holds 0 for a name that is unbound.
        """
        return {
            pool: present(getattr(self._numbers, pool)) for pool in free_shapes(self._structure)
        }

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The named parameters, bound or not, in alphabetical order."""
        return self._structure.names

    def with_parameters(self, parameters: Mapping[str, Array]) -> "Circuit":
        """The same circuit at other values. Keeping rotations unitary is the optimiser's job."""
        return Circuit.tree_unflatten(*with_parameters(self._structure, self._numbers, parameters))

    def bind(self, values: Mapping[Any, ArrayLike]) -> "Circuit":
        """The same circuit with some named parameters set, or set anew.

        A key is a name or a Parameter, ours or Qiskit's. "x" also sets "x[0]", "x[1]", ... from a
        vector.

        >>> import tncircuit as tn
        >>> turn = tn.Circuit(1, [tn.RY(0, 2 * tn.Parameter("theta"))])
        >>> turn.bind({"theta": np.pi / 6}).probabilities().round(3)
        array([0.75, 0.25])
        """
        return Circuit.tree_unflatten(*bind(self._structure, self._numbers, values))

    def adjoint(self) -> "Circuit":
        """The inverse circuit."""
        return Circuit.tree_unflatten(*adjoint(*self._description))

    def then(
        self,
        other: "Circuit",
        wires: Sequence[int] | None = None,
        *,
        controls: int | Sequence[int] = (),
    ) -> "Circuit":
        """This circuit followed by `other`; the same as `other @ self`.

        Args:
            wires: where each wire of `other` goes, if it is narrower or to be reordered.
            controls: further wires. `other` then acts only where all of them are 1.
        """
        if not isinstance(other, Circuit):
            raise TypeError(f"a Circuit composes with a Circuit, got {type(other).__name__}")
        return Circuit.tree_unflatten(
            *compose(self._description, other._description, wires, controls)
        )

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
        return drawable(plan_for(lowered_structure(self._structure)[0], batch, optimize))

    def prepare(self, batch: int, dtype: DTypeLike = np.float32) -> PreparedCircuit:
        """Build the stage matrices now, for a JAX loop that applies the circuit many times."""
        return prepare(*self._runnable, batch, dtype)

    def matrix(self, backend: str | None = None) -> Result:
        """The dense unitary, in the precision and by default the library of the parameters."""
        return cast(Result, execution.matrix(*self._runnable, backend))

    def state(
        self, *, initial_state: str | ArrayLike | None = None, backend: str | None = None
    ) -> Result:
        """circuit |0...0>, in the precision and by default the library of the parameters."""
        return cast(Result, Query(*self._runnable, backend, initial_state=initial_state).state())

    def amplitude(
        self,
        bits: str | Sequence[str] | ArrayLike,
        *,
        initial_state: str | ArrayLike | None = None,
        backend: str | None = None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> Result:
        """<bits| circuit |0...0>, where `bits[i]` is output bit i; or those of a list of such.

        The state vector or the network gives it, whichever costs less.

        Args:
            initial_state: in place of |0...0>, a string of bits or a unit vector. The leading axes
                of a batch of vectors lead the answer too.
            optimize: as for `plan`. If given, the network is contracted, in this order.
            memory_limit: bytes for any one intermediate tensor. Larger ones are sliced.
        """
        query = Query(*self._runnable, backend, optimize, memory_limit, initial_state)
        return cast(Result, query.amplitude(bits))

    def expectation(
        self,
        observable: str | Mapping[str, ArrayLike] | ArrayLike | Any,
        wires: int | Sequence[int] | None = None,
        *,
        initial_state: str | ArrayLike | None = None,
        backend: str | None = None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> Result:
        """The mean of an observable on `wires` of circuit |0...0>. Options are as for `amplitude`.

        Args:
            observable: a Pauli string such as "ZZ", a dict of those and their coefficients, or a
                dense or sparse matrix, all with `wires[0]` first; or an operator of Qiskit's, whose
                qubit i is `wires[i]`. A list of these, or of (observable, wires) pairs, gives a
                vector of means.
        """
        query = Query(*self._runnable, backend, optimize, memory_limit, initial_state)
        return cast(Result, query.expectation(observable, wires))

    def probabilities(
        self,
        wires: int | Sequence[int] | None = None,
        *,
        initial_state: str | ArrayLike | None = None,
        backend: str | None = None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> Result:
        """The chance of each value of `wires`, the first most significant. See `amplitude`."""
        query = Query(*self._runnable, backend, optimize, memory_limit, initial_state)
        return cast(Result, query.probabilities(wires))

    def density_matrix(
        self,
        wires: int | Sequence[int] | None = None,
        *,
        initial_state: str | ArrayLike | None = None,
        backend: str | None = None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> Result:
        """The state of `wires` alone, the first most significant. See `amplitude`."""
        query = Query(*self._runnable, backend, optimize, memory_limit, initial_state)
        return cast(Result, query.density_matrix(wires))

    def entropy(
        self,
        wires: int | Sequence[int],
        *,
        initial_state: str | ArrayLike | None = None,
        backend: str | None = None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> Result:
        """Von Neumann's entropy of `wires`, in bits. See `amplitude`."""
        query = Query(*self._runnable, backend, optimize, memory_limit, initial_state)
        return cast(Result, query.entropy(wires))

    def sample(
        self,
        shots: int,
        seed: int | jax.Array | np.random.Generator | None = 0,
        *,
        initial_state: str | ArrayLike | None = None,
        backend: str | None = None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> Result:
        """Measurements of circuit |0...0>, as int32 bits of shape (shots, n_wires).

        The same `seed`, which may be traced, gives the same bits. Options are as for `amplitude`.
        """
        query = Query(*self._runnable, backend, optimize, memory_limit, initial_state)
        return cast(Result, query.sample(shots, seed))

    def mps(
        self, max_bond: int | None = 64, cutoff: float = 1e-10, *, initial_state: str | None = None
    ) -> MatrixProductState:
        """circuit |0...0> as a matrix product state, for circuits too wide and deep to be exact.

        It has the circuit's queries and an estimated `fidelity`, and warns if that loses over 1e-6.

        Args:
            max_bond: the most singular values that a bond keeps, or None for no limit.
            cutoff: the share of the weight that each decomposition may drop besides.
        """
        return MatrixProductState(*self._present, max_bond, cutoff, initial_state)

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
            angles: write the numbers of the four basic kinds too. Standard gates always show them.
            fold: start a new row after this many columns; None for a single row. By default, a
                circuit that would overflow a page is drawn smaller, to fit one.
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
        return to_qiskit(self.n_wires, standard_gates(self.gates, self.output_order, True))

    def to_qasm(self, version: int = 2) -> str:
        """OpenQASM 2 or 3 source with wire i as qubit i. Needs the `qiskit` extra."""
        return to_qasm(self.n_wires, standard_gates(self.gates, self.output_order), version)

    def to_quimb(self) -> "TensorNetwork":
        """The operator as a quimb network: outputs k0, k1, ... and inputs b0, b1, ..."""
        from tncircuit.interchange.quimb_export import to_quimb

        return to_quimb(*self._present)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the circuit atomically, in a versioned format that `tncircuit.load` reads."""
        save(*self._present, path)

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
