"""OpenQASM 3: parsed by the language's reference parser, run, and built as a Qiskit circuit.

Qiskit's own importer binds a gate's arguments in alphabetical order, and reads no constants.
"""

from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Gate, Measure, Reset

from tncircuit.interchange.definitions import check_size
from tncircuit.interchange.qasm.classical import Malformed, NotKnown, Unsupported, is_input
from tncircuit.interchange.qasm.interpreter import Call, Interpreter
from tncircuit.interchange.qasm.parsing import parsed
from tncircuit.interchange.qasm.source import error_at
from tncircuit.interchange.qiskit_reader import NotUnitary
from tncircuit.interchange.qiskit_writer import standard_classes, with_controls

# A power of a gate on more qubits is not taken through its matrix.
_MOST_POWER_QUBITS = 6

Steps = list[tuple[Any, Sequence[int]]]


def parse_three(code: str, angles: bool) -> tuple[Any, list[int], set[int]]:
    """A Qiskit circuit, the line of each instruction, and those that have no angles."""
    program, interpreter = parsed(code), Interpreter()
    has_run = False
    try:
        interpreter.run(program)
        has_run = True
        circuit, lines, fixed = _empty_circuit(interpreter), list[int](), set[int]()
        keeps_angles = angles or any(map(_has_inputs, interpreter.calls))
        for call in interpreter.calls:
            interpreter.line = call.line
            for operation, places in _steps(call, keeps_angles):
                fixed.update([len(lines)] * call.is_fixed)
                lines.append(call.line)
                check_size(len(lines))
                qubits = [call.qubits[place] for place in places]
                circuit.append(operation, qubits, [0] * operation.num_clbits, copy=False)
        return circuit, lines, fixed
    except NotKnown:
        raise NotUnitary(
            f"line {interpreter.line}: this depends on a measurement or an unset variable, which "
            "is classical control, so the circuit is not a unitary: remove it, or split the "
            "circuit there"
        ) from None
    except Unsupported as error:
        raise error_at(interpreter.line, "unsupported", 3, str(error)) from None
    except RecursionError:
        raise error_at(
            interpreter.line, "unsupported", 3, "calls nest past Python's limit"
        ) from None
    except (Malformed, ArithmeticError, TypeError, ValueError, IndexError) as error:
        problem = "unsupported" if has_run else "malformed"
        raise error_at(interpreter.line, problem, 3, str(error)) from None


def _empty_circuit(interpreter: Interpreter) -> Any:
    if n_physical := interpreter.values.n_physical:
        if interpreter.registers:
            raise Unsupported("physical qubits are mixed with declared ones: use one kind")
        return QuantumCircuit(n_physical, 1)
    circuit = QuantumCircuit(
        *(QuantumRegister(n, name) for name, n in interpreter.registers.items())
    )
    circuit.add_bits([Clbit()])
    return circuit


def _has_inputs(call: Call) -> bool:
    return any(map(is_input, call.angles)) or any(map(_has_inputs, call.body or ()))


def _steps(call: Call, keeps_angles: bool) -> Steps:
    """A call as Qiskit's operations, on places among the call's qubits."""
    if call.body is None and call.name in ("measure", "reset"):
        return [(Measure() if call.name == "measure" else Reset(), [0])]
    width = len(call.qubits) - sum(count for kind, count in call.modifiers if kind.endswith("ctrl"))
    if call.body is None:
        steps: Steps = [(standard_classes()[call.name](*call.angles), range(width))]
    else:
        steps = []
        for inner in call.body:
            steps += [(g, [inner.qubits[p] for p in ps]) for g, ps in _steps(inner, keeps_angles)]
            check_size(len(steps))
        steps = steps if keeps_angles else [_as_one(steps, width)]
    for kind, argument in reversed(call.modifiers):
        if kind == "inv":
            steps = _inverse(steps)
        elif kind == "pow":
            steps = _power(steps, width, argument, keeps_angles)
        else:
            state = 0 if kind == "negctrl" else None
            steps = [
                (
                    with_controls(gate, argument, state),
                    [*range(argument), *(argument + p for p in places)],
                )
                for gate, places in steps
            ]
            width += argument
    return steps


def _inverse(steps: Steps) -> Steps:
    return [(gate.inverse(), places) for gate, places in reversed(steps)]


def _power(steps: Steps, width: int, exponent: float, keeps_angles: bool) -> Steps:
    if len(steps) == 1:
        ((gate, places),) = steps
        if not places:
            return [(standard_classes()["global_phase"](gate.params[0] * exponent), places)]
        if isinstance(gate, Gate) and type(gate).power is not Gate.power:
            return [(gate.power(exponent), places)]  # A rotation, whose angle scales.
    if exponent == int(exponent) and (keeps_angles or width > _MOST_POWER_QUBITS):
        check_size(max(len(steps), 1) * abs(int(exponent)))
        return (steps if exponent > 0 else _inverse(steps)) * abs(int(exponent))
    gate, places = _as_one(steps, width)
    if width > _MOST_POWER_QUBITS or gate.params:
        raise Unsupported(
            f"a fractional power needs a gate with no inputs on at most {_MOST_POWER_QUBITS} qubits"
        )
    return [(gate.power(exponent), places)]


def _as_one(steps: Steps, width: int) -> tuple[Any, Sequence[int]]:
    circuit = QuantumCircuit(width, name="defined")
    for gate, places in steps:
        circuit.append(gate, list(places))
    return circuit.to_gate(), range(width)
