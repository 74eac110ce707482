"""One operation of Qiskit's as our gates: by its name, its matrix or its definition."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from tncircuit.description.expressions import Expression
from tncircuit.description.gates import U2, BasicGate, Diagonal, H
from tncircuit.description.named_gates import Gate, named_gate
from tncircuit.description.qiskit_expressions import from_qiskit_angle
from tncircuit.interchange import definitions
from tncircuit.interchange.definitions import is_angle, is_qiskits_own, is_standard, placed
from tncircuit.interchange.evolution import MOST_DENSE_QUBITS, exact_evolution, is_approximate
from tncircuit.interchange.matrices import Matrix, Pattern, pattern_of, synthesised
from tncircuit.interchange.qiskit_names import as_named, under_controls
from tncircuit.interchange.qiskit_writer import is_unbound

# A gate on more qubits than this is read through its definition, not its matrix.
_MOST_MATRIX_QUBITS = 6

# Angles with no special relation among them, at which a gate shows its general form.
_GENERIC_ANGLES = (0.61, 1.13, 0.37, 0.83)

_IDLE = {"barrier": "Barrier", "delay": "Delay", "id": "IGate", "store": "Store"}


class Expansion:
    """Where names are kept, angles stay angles. Otherwise gates become the four kinds."""

    def __init__(self, frees_angles: bool, has_parameters: bool) -> None:
        self.survey = definitions.Surveyor()
        self._keeps_names = frees_angles or has_parameters
        self._freezes_all = has_parameters and not frees_angles
        self._phase, self._named_phases = 0.0, list[Expression]()
        self._patterns: dict[str, Pattern | None] = {}
        self._numbers: dict[tuple[Any, ...], Matrix] = {}

    def of(
        self, outermost: Any, its_wires: list[int], is_fixed: bool
    ) -> Iterator[tuple[Gate | str, Sequence[int]]]:
        """Our gates, and the names of what is not unitary, each with its wires."""
        pending: list[tuple[Iterator[Any], bool]]
        pending = [(iter([(outermost, its_wires)]), is_fixed or self._freezes_all)]
        while pending:
            items, frozen = pending[-1]
            if (item := next(items, None)) is None:
                pending.pop()
            elif not isinstance(item, tuple):
                yield item, item.wires
            elif not does_nothing(item[0]):
                operation, wires = item
                frozen = frozen or not self._is_free(operation)
                if (parts := self._parts(operation, wires, frozen)) is None:
                    yield operation.name, wires
                else:
                    pending.append((iter(parts), frozen))

    def add_phase(self, theirs: Any) -> None:
        if isinstance(phase := from_qiskit_angle(theirs), Expression):
            self._named_phases.append(phase)
        else:
            self._phase += phase

    def phase_gates(self) -> list[Gate]:
        gates: list[Gate] = [named_gate("global_phase", (), phase) for phase in self._named_phases]
        return [*gates, Diagonal((), [self._phase], frozen=True)] if self._phase else gates

    def _is_free(self, operation: Any) -> bool:
        # A matrix is free to turn as a whole, but has no angles to keep.
        own = getattr(operation, "params", ())
        if self._keeps_names and is_qiskits_own(operation) and not any(map(is_angle, own)):
            return False
        return self.survey(operation).has_angles

    def _parts(self, operation: Any, wires: list[int], frozen: bool) -> Iterable[Any] | None:
        """Gates of ours and (operation, wires) pairs, or None if the operation is not unitary."""
        keeps_names = self._keeps_names
        if keeps_names and wires and (gates := as_named(operation, wires, frozen)) is not None:
            return gates
        if (frozen or not keeps_names) and (gate := self._as_one(operation, wires[::-1], frozen)):
            return [gate]

        def as_one(base: Any, own: Sequence[int]) -> list[Gate] | None:
            inner = self._as_one(base, own[::-1], frozen)
            return None if inner is None else [inner]

        if (frozen or not keeps_names) and (
            gates := under_controls(operation, wires, as_one, _flip)
        ):
            return gates
        if is_approximate(operation) and (parts := exact_evolution(operation, wires, keeps_names)):
            return parts
        is_hidden = hasattr(operation, "base_op") and self.survey(operation).is_approximate
        if is_hidden and len(wires) <= MOST_DENSE_QUBITS and not is_unbound(operation):
            return synthesised(_matrix(operation), wires[::-1], frozen or keeps_names)
        if is_hidden or is_approximate(operation):
            warnings.warn(
                f"an evolution on {len(wires)} qubits, whose terms do not commute, is imported as "
                "its product formula, which only approximates it: give the formula enough reps, "
                "and call decompose() first to accept it",
                stacklevel=5,
            )
        try:
            bodies = definitions.bodies(operation)
        except Exception as error:  # Each gate's synthesis fails in its own way.
            raise ValueError(
                f"the gate {operation.name!r} is unsupported, since Qiskit cannot define it "
                f"({error}): bind its parameters, or replace it"
            ) from error
        if bodies is not None and _has_matrix(operation) and not is_standard(operation):
            # Qiskit's synthesis of a matrix rounds to a cheaper circuit where it comes close.
            bodies = iter([body := next(bodies)])
            if not abs(_matrix(body) - (matrix := _matrix(operation))).max() < 1e-9:
                return synthesised(matrix, wires[::-1], frozen or keeps_names)
        return None if bodies is None else self._contents(bodies, wires)

    def _contents(self, bodies: Iterator[Any], wires: list[int]) -> Iterator[Any]:
        for body in bodies:
            self.add_phase(body.global_phase)
            yield from placed(body, wires)

    def _as_one(self, operation: Any, wires: Sequence[int], frozen: bool) -> BasicGate | None:
        """`wires` run from Qiskit's last qubit, which is the most significant."""
        if operation.name == "diagonal" and is_qiskits_own(operation):
            return Diagonal(wires, np.angle(np.array(operation.params, complex)), frozen=frozen)
        if not _has_matrix(operation):
            return None
        if not is_standard(operation):
            pattern = _pattern(operation)
            return (
                pattern.gate(pattern.numbers(_matrix(operation)), wires, frozen)
                if pattern
                else None
            )
        if operation.name == "h":
            return H(wires[0])
        if operation.name not in self._patterns:
            self._patterns[operation.name] = _pattern(operation)
        if (pattern := self._patterns[operation.name]) is None:
            return None
        if (key := (operation.name, *operation.params)) not in self._numbers:
            self._numbers[key] = pattern.numbers(_matrix(operation))
        return pattern.gate(self._numbers[key], wires, frozen)


def _flip(wire: int) -> Gate:
    return U2(wire, [[0, 1], [1, 0]], frozen=True)


def does_nothing(operation: Any) -> bool:
    return _IDLE.get(operation.name) == getattr(operation, "base_class", type(operation)).__name__


def _has_matrix(operation: Any) -> bool:
    return (
        hasattr(operation, "__array__")
        and hasattr(operation, "params")
        and 0 < operation.num_qubits <= _MOST_MATRIX_QUBITS
        and is_qiskits_own(operation)
        and not is_unbound(operation)
    )


def _matrix(operation: Any) -> Matrix:
    from qiskit.quantum_info import Operator

    if not all(np.isfinite(float(a)) for a in getattr(operation, "params", ()) if is_angle(a)):
        raise ValueError(f"the angles of {operation.name!r} must be finite, got NaN or infinity")
    has_own = hasattr(operation, "__array__")
    return np.asarray(operation.to_matrix() if has_own else Operator(operation).data)


def _pattern(operation: Any) -> Pattern | None:
    """Taken at generic angles: cry(0) is diagonal only by chance, and must stay free to turn."""
    own = list(operation.params)
    if any(map(is_angle, own)):
        operation, generic = operation.copy(), itertools.cycle(_GENERIC_ANGLES)
        operation.params = [next(generic) if is_angle(value) else value for value in own]
    is_phase = not own or operation.name in ("p", "u1", "rz")
    return pattern_of(_matrix(operation), operation.num_qubits > 1 or is_phase)
