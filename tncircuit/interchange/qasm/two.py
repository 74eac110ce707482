"""OpenQASM 2, through Qiskit's parser, once a look at its statements has shown that it fits."""

import math
import re
from typing import Any

from tncircuit.interchange.definitions import check_size
from tncircuit.interchange.qasm.source import error_at
from tncircuit.records import MOST_GATES, MOST_WIRES

_STATEMENT = re.compile(r"\s*(?:if\s*\([^;{}()]*\)\s*)?(\w*)([^;{}]*)([;{}]|\Z)")
_REGISTER = re.compile(r"\s*(\w+)\s*\[\s*(\d+)")
_WHOLE_REGISTER = re.compile(r"\b([a-zA-Z]\w*)\b(?!\s*\[)")

# Legal names that Qiskit takes for operations of its own.
_SPECIAL_NAMES = {"pauli_product_rotation", "pauli_product_measurement", "unitary", "store", "box"}
_SPECIAL_NAMES |= {
    "if_else",
    "for_loop",
    "while_loop",
    "switch_case",
    "break_loop",
    "continue_loop",
}

# How many of a barrier's qubits count as one gate.
_BARRIER_WIDTH = 32


def parse_two(code: str) -> tuple[Any, list[int]]:
    """A Qiskit circuit, and the line of each of its instructions."""
    from qiskit import qasm2
    from qiskit.circuit.library import IGate

    lines, called, declared = _survey(code)
    for name in declared & _SPECIAL_NAMES:
        fresh = name + "_" * (1 + max(map(len, re.findall(rf"\b{name}(_*)", code))))
        code = re.sub(rf"\b{name}\b", fresh, code)
    if huge := re.search(r"\[\s*\d{19}", code):  # Qiskit's lexer would abort.
        raise error_at(
            code.count("\n", 0, huge.start()) + 1, "malformed", 2, "an index is too large"
        )
    # Many files use gates that Qiskit once added to qelib1.inc. A file's own name wins.
    idle = qasm2.CustomInstruction("u0", 1, 1, lambda _: IGate(), builtin=True)
    legacy = {gate.name: gate for gate in (*qasm2.LEGACY_CUSTOM_INSTRUCTIONS, idle)}
    extra = [legacy[name] for name in sorted(called - declared) if name in legacy]
    inverses = sorted({"asin", "acos", "atan"} - declared)
    functions = [qasm2.CustomClassical(name, 1, getattr(math, name)) for name in inverses]
    try:
        circuit = qasm2.loads(
            code, include_path=(), custom_instructions=extra, custom_classical=functions
        )
    except RecursionError:
        raise ValueError("unsupported OpenQASM 2: an expression nests too deeply") from None
    except qasm2.QASM2ParseError as error:
        message = re.sub(r"^<input>:(\d+),(\d+):", r"line \1, column \2:", error.message)
        raise ValueError(f"malformed OpenQASM 2: {message}") from None
    return circuit, lines


def _survey(code: str) -> tuple[list[int], set[str], set[str]]:
    """Enforce the limits. Gives each instruction's line, the names called, and those declared."""
    widths: dict[str, int] = {}
    sizes: dict[str, int] = {}
    totals, lines, called = {"qreg": 0, "creg": 0}, list[int](), set[str]()
    defining, count, line, position = None, 0, 1, 0
    for match in _STATEMENT.finditer(code):
        word, rest, end = match.groups()
        line, position = line + code.count("\n", position, match.start(1)), match.start(1)
        if word in ("gate", "opaque") and (name := re.match(r"\s*(\w+)", rest)):
            defining = name[1] if end == "{" else None
            if defining or name[1] != "delay":  # Qiskit writes a pause as an opaque gate.
                sizes[name[1]] = 0
        elif word in totals and (register := _REGISTER.match(rest)):
            widths[register[1]] = int(register[2][:20])
            totals[word] += widths[register[1]]
            if totals[word] > MOST_WIRES:
                raise ValueError(
                    f"the registers are past the limit of {MOST_WIRES} wires and as many bits"
                )
        elif word and word not in ("OPENQASM", "include"):
            called.add(word)
            size = max(sizes.get(word, 1), 1)
            if defining:
                sizes[defining] = min(sizes[defining] + size, MOST_GATES + 1)
                continue
            spans = [
                widths.get(name, 1) for name in _WHOLE_REGISTER.findall(rest.rpartition(")")[2])
            ]
            times = 1 if word == "barrier" else max(spans, default=1)
            count += sum(spans) // _BARRIER_WIDTH if word == "barrier" else size * times
            check_size(count)
            lines += [line] * times
        if end == "}":
            defining = None
    return lines, called, {*widths, *sizes}
