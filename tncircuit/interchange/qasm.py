"""OpenQASM 2 and 3, through Qiskit's parsers and printers."""

import contextlib
import io
import re
from collections.abc import Sequence
from typing import Any

from tncircuit.description.gates import Gate
from tncircuit.extras import import_extra
from tncircuit.interchange.lowering import NotUnitary, read_qiskit
from tncircuit.interchange.raising import to_qiskit
from tncircuit.records import MOST_WIRES

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_REGISTER_SIZE = re.compile(r"\b(?:([qc])reg\s+\w+|(qu)?bit)\s*\[\s*(\d+)")


def read_qasm(text: str) -> tuple[int, list[Gate]]:
    qiskit = import_extra("qiskit", "qiskit")
    if not isinstance(text, str) or re.fullmatch(r"[^;\n]*\.qasm", text):
        raise TypeError(
            f"from_qasm takes source text, got {text!r:.60}: pass Path(...).read_text()"
        )
    text = text.removeprefix("\ufeff")
    code = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    if sum(int(match[3][:20]) for match in _REGISTER_SIZE.finditer(code)) > 2 * MOST_WIRES:
        raise ValueError(f"the registers are past the limit of {MOST_WIRES} wires and as many bits")
    version = re.match(r"\s*OPENQASM\s+(\d)", code)
    is_two = version[1] == "2" if version else not re.search(r"\b(qubit|stdgates)\b", code)
    parsed = _parse_two(qiskit.qasm2, text, code) if is_two else _parse_three(qiskit.qasm3, text)
    try:
        return read_qiskit(parsed)
    except NotUnitary as error:
        raise NotUnitary(f"{_line_of(error, code)}{error}") from None


def to_qasm(gates: Sequence[Gate], output_order: Sequence[int], version: int) -> str:
    qiskit = import_extra("qiskit", "qiskit")
    if version not in (2, 3):
        raise ValueError(f"the OpenQASM version must be 2 or 3, got {version!r}")
    exported = to_qiskit(gates, output_order)
    if version == 2:
        return f"{qiskit.qasm2.dumps(_in_qelib1(exported))}\n"
    phase, exported.global_phase = float(exported.global_phase), 0
    text: str = qiskit.qasm3.dumps(exported, disable_constants=True)
    return text + (f"gphase({phase!r});\n" if phase else "")


def _in_qelib1(circuit: Any) -> Any:
    """The circuit in the gates of the original qelib1.inc, which every reader knows."""
    from qiskit.circuit.library import CU1Gate, U1Gate, U3Gate

    renamed = {"p": U1Gate, "cp": CU1Gate, "u": U3Gate}
    result = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name == "swap":
            for control, target in (step.qubits, step.qubits[::-1], step.qubits):
                result.cx(control, target)
        else:
            gate = renamed[step.name](*step.params) if step.name in renamed else step.operation
            result.append(gate, step.qubits)
    # The format has no global phase. These four gates are one, for a reader that tracks it.
    for _ in range(2 if circuit.global_phase else 0):
        result.append(U1Gate(circuit.global_phase), [0])
        result.x(0)
    return result


def _parse_two(qasm2: Any, text: str, code: str) -> Any:
    # Many files use gates that Qiskit once added to qelib1.inc. A file's own definition wins.
    defined = set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", code))
    extra = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
    try:
        return qasm2.loads(text, include_path=(), custom_instructions=extra)
    except (qasm2.QASM2ParseError, RecursionError) as error:
        raise _malformed(2, getattr(error, "message", str(error))) from None


def _parse_three(qasm3: Any, text: str) -> Any:
    import_extra("qiskit_qasm3_import", "qiskit")
    try:
        # The lexer prints its complaints.
        with contextlib.redirect_stderr(io.StringIO()):
            return qasm3.loads(text)
    except Exception as error:  # The importer lets the errors of three libraries through.
        raise _malformed(3, _place_and_cause(error)) from None


def _place_and_cause(error: BaseException) -> str:
    cause = error.__cause__
    for detail in (cause, *getattr(cause, "args", ())):
        if token := getattr(detail, "offendingToken", None):
            return f"{token.line},{token.column}: unexpected {token.text!r}"
    return str(getattr(error, "message", error))


def _malformed(version: int, message: str) -> ValueError:
    placed = re.sub(r"^(?:<input>:|L)?(\d+)(?:,|:C)(\d+):", r"line \1, column \2:", message)
    return ValueError(f"malformed OpenQASM {version}: {placed}")


def _line_of(error: NotUnitary, code: str) -> str:
    """Qiskit keeps no line numbers, so look for the first statement that fits the refusal."""
    register = re.escape(error.qubit.partition("[")[0])
    index = re.escape(error.qubit.partition("[")[2].rstrip("]"))
    keyword = rf"(?<!opaque )\b{re.escape(error.keyword)}\b"
    for pattern in (rf"{keyword}[^;]*?\b{register}\b\s*(\[\s*{index}\s*\]|(?![\s\[]))", keyword):
        if match := re.search(pattern, code):
            line = code.count("\n", 0, match.start()) + 1
            return f"line {line}: "
    return ""
