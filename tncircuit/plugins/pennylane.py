"""The PennyLane device "tncircuit.qubit"."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from tncircuit import arrays
from tncircuit.extras import import_extra
from tncircuit.queries.arguments import generator, read_seed

import_extra("pennylane", "pennylane")

import pennylane as qml  # noqa: E402
from pennylane.devices import ExecutionConfig, modifiers, preprocess  # noqa: E402

from tncircuit.plugins import pennylane_gates as gates  # noqa: E402
from tncircuit.plugins.pennylane_simulation import Simulation  # noqa: E402

__all__ = ["Device"]

# The kernel's gradient is the adjoint method, and reaches each interface as backpropagation does.
_OWN_METHODS = ("best", "backprop", "adjoint", "device")

_WITH_SHOTS = (
    qml.measurements.SampleMeasurement,
    qml.measurements.ClassicalShadowMP,
    qml.measurements.ShadowExpvalMP,
)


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
        if execution_config and execution_config.mcm_config.mcm_method == "deferred":
            program.add_transform(qml.defer_measurements, allow_postselect=False)
        program.add_transform(_unitary_only)
        program.add_transform(
            preprocess.decompose, stopping_condition=gates.is_supported, name=self.name
        )
        program.add_transform(preprocess.validate_device_wires, self.wires, name=self.name)
        program.add_transform(
            preprocess.validate_measurements,
            sample_measurements=lambda each: isinstance(each, _WITH_SHOTS),
            name=self.name,
        )
        program.add_transform(_unbatched_with_shots)
        return program

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> tuple[Any, ...]:
        # JAX calls back with NumPy's arrays from inside its own computation, which must not nest.
        interface = str(getattr(execution_config, "interface", "")).lower()
        runs = (Simulation(tape, self.c_dtype, "jax" not in interface) for tape in circuits)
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
def _unbatched_with_shots(tape: Any) -> tuple[Any, Any]:
    if tape.batch_size and tape.shots:
        return tuple(qml.transforms.broadcast_expand(tape))
    return (tape,), lambda results: results[0]
