"""One of PennyLane's tapes as queries of a circuit, in the arrays of the tape's own interface."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from autoray import do

from tncircuit import arrays
from tncircuit.circuit import Circuit
from tncircuit.plugins import pennylane_gates as gates
from tncircuit.plugins.autograd_bridge import through_jax

# Turning shots into a gate's basis is PennyLane's work, and takes the state vector.
_OF_BITS = (qml.measurements.SampleMP, qml.measurements.CountsMP, qml.measurements.ProbabilityMP)


@dataclasses.dataclass(frozen=True)
class _Reading:
    """A query as a function of the angles and any initial state, each with an axis for a batch."""

    circuit: Circuit
    bits: str | None
    query: str
    arguments: tuple[Any, ...]
    is_batched: bool

    def __call__(self, *operands: Any) -> Any:
        if not self.is_batched:
            return self._one(*operands)
        if (backend := arrays.backend_of(operands[0])) == "numpy":
            return np.stack([self._one(*each) for each in zip(*operands, strict=True)])
        return arrays.mapped(self._one, backend)(*operands)

    def _one(self, angles: Any, *state: Any) -> Any:
        circuit = self.circuit.with_parameters({"angles": angles}) if len(angles) else self.circuit
        options = {
            "initial_state": state[0] if state else self.bits,
            "backend": arrays.backend_of(angles),
        }
        return getattr(circuit, self.query)(*self.arguments, **options)


class _Sparse:
    """A sparse matrix that is known by its entries, so that its mean is compiled once."""

    def __init__(self, matrix: Any) -> None:
        self.shape, self.tocoo = matrix.shape, lambda: matrix
        self._key = (matrix.shape, *(a.tobytes() for a in (matrix.row, matrix.col, matrix.data)))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Sparse) and self._key == other._key


def _is_sparse(observable: Any) -> bool:
    parts = getattr(observable, "operands", None) or [getattr(observable, "base", None)]
    if observable is None or isinstance(observable, qml.SparseHamiltonian):
        return observable is not None
    return any(map(_is_sparse, parts))


class Simulation:
    _state: Any

    def __init__(self, tape: Any, dtype: np.dtype[Any], may_compile: bool) -> None:
        self.tape = tape = tape.map_to_standard_wires()
        self.n_wires, self.may_compile = max(len(tape.wires), 1), may_compile
        self.batch = () if tape.batch_size is None else (tape.batch_size,)
        self.dtype, operations = dtype, list(tape.operations)
        is_prepared = bool(operations) and isinstance(tape[0], qml.operation.StatePrepBase)
        bits, vectors = self._start(operations.pop(0)) if is_prepared else (None, [])
        weights = (
            each
            for observable in tape.observables
            if not isinstance(observable, qml.measurements.MeasurementProcess)
            for each in observable.data
        )
        given = [*vectors, *(each for operation in operations for each in operation.data)]
        self.interface = qml.math.get_interface(*given, *filter(gates.is_followed, weights))
        # The circuit stops at each matrix that PennyLane applies, and goes on from that state.
        start = 0
        for index, operation in enumerate(operations):
            if gates.is_left_to_host(operation):
                self._load(operations[start:index], bits, vectors)
                state = qml.devices.qubit.apply_operation(operation, self.state(), bool(self.batch))
                start, bits, vectors = index + 1, None, [qml.math.reshape(state, (*self.batch, -1))]
        self._load(operations[start:], bits, vectors)

    def exact(self) -> Any:
        sums = {
            index: each.obs.pauli_rep
            for index, each in enumerate(self.tape.measurements)
            if isinstance(each, qml.measurements.ExpectationMP)
            and getattr(each.obs, "pauli_rep", None)
        }
        words = {word: None for terms in sums.values() for word in terms}
        column = {word: index for index, word in enumerate(words)}
        placed = tuple(("".join(word.values()) or "I", (*word,) or (0,)) for word in words)
        means = self._ask("expectation", placed) if words else None
        results = []
        for index, each in enumerate(self.tape.measurements):
            if index in sums:
                own = means[..., np.array([column[word] for word in sums[index]])]  # type: ignore[index]
                results.append(_weighted(own, list(sums[index].values())))
            elif isinstance(each, qml.measurements.ExpectationMP) and _is_sparse(each.obs):
                results.append(self._sparse_mean(each.obs))
            elif isinstance(each, qml.measurements.ProbabilityMP) and each.obs is None:
                results.append(self._ask("probabilities", (*each.wires,) or None))
            else:
                results.append(qml.devices.qubit.measure(each, self.state(), bool(self.batch)))
        return results[0] if len(results) == 1 else tuple(results)

    def sampled(self, rng: np.random.Generator) -> Any:
        measurements, shots = self.tape.measurements, self.tape.shots
        if all(isinstance(each, _OF_BITS) and each.obs is None for each in measurements):
            bits = qml.math.toarray(self._ask("sample", shots.total_shots, rng)).astype(int)
            wires = qml.wires.Wires(range(self.n_wires))
            rows = [
                [m.process_samples(bits[a:b], wires) for m in measurements] for a, b in shots.bins()
            ]
        else:
            found = qml.devices.qubit.measure_with_samples(
                measurements, self.state(), shots, rng=rng
            )
            rows = found if shots.has_partitioned_shots else [found]
        results = tuple(row[0] if len(row) == 1 else tuple(row) for row in rows)
        return results if shots.has_partitioned_shots else results[0]

    def state(self) -> Any:
        if self._state is None:
            self._state = qml.math.reshape(self._ask("state"), self.batch + (2,) * self.n_wires)
        return self._state

    def _load(self, operations: Sequence[Any], bits: str | None, vectors: list[Any]) -> None:
        self.circuit, angles = gates.translated(operations, self.n_wires)
        self.operands = [self._stacked(angles, arrays.real_dtype(self.dtype))]
        self.operands += (self._cast(each, self.dtype, (1 << self.n_wires,)) for each in vectors)
        self.bits = bits
        self._state = None

    def _sparse_mean(self, observable: Any) -> Any:
        """PennyLane's own goes through SciPy, and so would lose the derivative."""
        if isinstance(observable, qml.ops.Sum):
            return sum(map(self._sparse_mean, observable.operands))
        if isinstance(observable, qml.ops.SProd):
            return observable.scalar * self._sparse_mean(observable.base)
        if not _is_sparse(observable):
            return qml.devices.qubit.measure(qml.expval(observable), self.state(), bool(self.batch))
        return self._ask(
            "expectation", _Sparse(observable.sparse_matrix().tocoo()), (*observable.wires,)
        )

    def _ask(self, query: str, *arguments: Any) -> Any:
        reading = _Reading(self.circuit, self.bits, query, arguments, bool(self.batch))
        if self.interface not in ("numpy", "autograd"):
            return reading(*self.operands)
        if any(map(gates.is_followed, self.operands)) or (self.batch and self.may_compile):
            return through_jax(reading, *self.operands)
        return reading(*map(np.asarray, self.operands))

    def _start(self, preparation: Any) -> tuple[str | None, list[Any]]:
        """A basis state as bits, which a wide circuit can start from too, or else a vector."""
        if isinstance(preparation, qml.BasisState) and not arrays.is_hidden(
            given := preparation.data[0]
        ):
            bits = dict(zip(preparation.wires, qml.math.toarray(given).tolist(), strict=True))
            return "".join(str(int(bits.get(wire, 0))) for wire in range(self.n_wires)), []
        vector = preparation.state_vector(wire_order=range(self.n_wires))
        vector = vector.toarray() if hasattr(vector, "toarray") else vector
        batch = () if preparation.batch_size is None else self.batch
        return None, [qml.math.reshape(vector, (*batch, -1))]

    def _stacked(self, angles: Sequence[Any], dtype: np.dtype[Any]) -> Any:
        if not angles:
            return self._cast(np.zeros(0), dtype, (0,))
        return qml.math.stack([self._cast(angle, dtype, ()) for angle in angles], axis=-1)

    def _cast(self, value: Any, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Any:
        """In the interface's library, and with the batch's axis."""
        if self.interface in ("jax", "torch"):
            value = arrays.convert(value, self.interface, dtype)
            return do("broadcast_to", value, self.batch + shape) if self.batch else value
        if not gates.is_followed(value):
            return np.broadcast_to(np.asarray(value, dtype), self.batch + shape)
        return value + np.zeros(self.batch + shape, dtype)


def _weighted(means: Any, weights: list[Any]) -> Any:
    if any(map(gates.is_followed, weights)):
        return sum(qml.math.real(weight) * means[..., i] for i, weight in enumerate(weights))
    known = np.array([qml.math.toarray(weight) for weight in weights], complex)
    real, imaginary = (
        qml.math.dot(means, qml.math.cast_like(qml.math.convert_like(part, means), means))
        for part in (known.real, known.imag)
    )
    return real + 1j * imaginary if abs(known.imag).max() > 1e-12 * abs(known).max() else real
