"""The PennyLane device "tncircuit.qubit"."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.circuit import Circuit
from tncircuit.extras import import_extra
from tncircuit.queries.arguments import generator, read_seed

import_extra("pennylane", "pennylane")

import pennylane as qml  # noqa: E402
from pennylane.devices import ExecutionConfig, modifiers, preprocess  # noqa: E402

from tncircuit.plugins import pennylane_gates as gates  # noqa: E402
from tncircuit.plugins.autograd_bridge import through_jax  # noqa: E402

__all__ = ["Device"]

# The kernel's gradient is the adjoint method, and reaches each interface as backpropagation does.
_OWN_METHODS = ("best", "backprop", "adjoint", "device")

# Turning shots into a gate's basis is PennyLane's work, and takes the state vector.
_OF_BITS = (qml.measurements.SampleMP, qml.measurements.CountsMP, qml.measurements.ProbabilityMP)


@modifiers.simulator_tracking
@modifiers.single_tape_support
class Device(qml.devices.Device):
    """Unitary circuits, exactly or with shots. `seed` and `c_dtype` are as for Lightning."""

    def __init__(
        self,
        wires: Any = None,
        shots: Any = None,
        seed: Any = "global",
        c_dtype: Any = np.complex128,
    ) -> None:
        super().__init__(wires=wires, shots=shots)
        is_global = isinstance(seed, str) and seed == "global"
        self._rng = generator(np.random.randint(2**31) if is_global else read_seed(seed))
        self.c_dtype = arrays.complex_dtype(c_dtype)

    @property
    def name(self) -> str:
        return "tncircuit.qubit"

    def supports_derivatives(self, execution_config: Any = None, circuit: Any = None) -> bool:
        method = "best" if execution_config is None else execution_config.gradient_method
        return method in _OWN_METHODS and not (circuit is not None and circuit.shots)

    def setup_execution_config(self, config: Any = None, circuit: Any = None) -> Any:
        config = config or ExecutionConfig()
        if not self.supports_derivatives(config, circuit):
            return config
        return dataclasses.replace(
            config,
            gradient_method="backprop",
            use_device_gradient=True,
            use_device_jacobian_product=False,
            grad_on_execution=False,
        )

    def preprocess_transforms(self, execution_config: Any = None) -> Any:
        program = qml.CompilePipeline()
        program.add_transform(_unitary_only)
        program.add_transform(
            preprocess.decompose, stopping_condition=gates.is_supported, name=self.name
        )
        program.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        program.add_transform(preprocess.validate_measurements, name=self.name)
        program.add_transform(_unbatched_where_need_be)
        return program

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> tuple[Any, ...]:
        # JAX calls back with NumPy's arrays from inside its own computation, which must not nest.
        interface = str(getattr(execution_config, "interface", "")).lower()
        runs = (_Simulation(tape, self.c_dtype, "jax" not in interface) for tape in circuits)
        return tuple(run.sampled(self._rng) if run.tape.shots else run.exact() for run in runs)


@qml.transform
def _unitary_only(tape: Any) -> tuple[Any, Any]:
    for operation in tape.operations:
        is_measurement = type(operation).__name__.startswith(("MidMeasure", "PauliMeasure"))
        if is_measurement or isinstance(operation, qml.operation.Channel | qml.ops.Conditional):
            raise qml.exceptions.DeviceError(
                f"{operation.name} is not unitary, and so not supported on tncircuit.qubit: use "
                "default.mixed for noise, or qml.defer_measurements for measurements"
            )
    return (tape,), lambda results: results[0]


@qml.transform
def _unbatched_where_need_be(tape: Any) -> tuple[Any, Any]:
    """Only angles and the initial state are broadcast in one call, and only without shots."""
    rest = tape.operations[_has_initial_state(tape) :]
    if tape.batch_size and (tape.shots or any(map(gates.has_batch_of_matrices, rest))):
        return tuple(qml.transforms.broadcast_expand(tape))
    return (tape,), lambda results: results[0]


def _has_initial_state(tape: Any) -> bool:
    return bool(tape.operations) and isinstance(tape[0], qml.operation.StatePrepBase)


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
        return (jax.vmap(self._one) if backend == "jax" else do("vmap", self._one, like="torch"))(
            *operands
        )

    def _one(self, angles: Any, *state: Any) -> Any:
        circuit = self.circuit.with_parameters({"angles": angles}) if len(angles) else self.circuit
        options = {
            "initial_state": state[0] if state else self.bits,
            "backend": arrays.backend_of(angles),
        }
        return getattr(circuit, self.query)(*self.arguments, **options)


class _Simulation:
    def __init__(self, tape: Any, dtype: np.dtype[Any], may_compile: bool) -> None:
        self.tape = tape = tape.map_to_standard_wires()
        self.n_wires, self.may_compile = max(len(tape.wires), 1), may_compile
        self.batch = () if tape.batch_size is None else (tape.batch_size,)
        start = int(_has_initial_state(tape))
        self.circuit, angles = gates.translated(tape.operations[start:], self.n_wires)
        self.bits, vectors = self._start(tape[0]) if start else (None, [])
        self.interface = qml.math.get_interface(*angles, *vectors)
        operands = [self._stacked(angles, arrays.real_dtype(dtype))]
        self.operands = operands + [
            self._cast(each, dtype, (1 << self.n_wires,)) for each in vectors
        ]
        self._state: Any = None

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
    known = np.real([qml.math.toarray(weight) for weight in weights])
    return qml.math.dot(means, qml.math.cast_like(qml.math.convert_like(known, means), means))
