"""Reads OpenQASM of either version."""

import re
from pathlib import Path

from tncircuit.extras import import_extra
from tncircuit.interchange.qasm.source import code_of, error_at
from tncircuit.interchange.qasm.two import parse_two
from tncircuit.interchange.qiskit_reader import Imported, NotUnitary, read_qiskit

_SIGNS_OF_THREE = re.compile(
    r'"stdgates\.inc"|(?:^|[;{}])\s*(?:qubit|bit|const|input|for|def)\b|[@$]'
)


def read_qasm(text: str, angles: bool, folder: Path | None = None) -> Imported:
    """`folder` is the one in which includes are looked for."""
    qiskit = import_extra("qiskit", "qiskit")
    code = code_of(text, folder)
    header = re.match(r"\s*OPENQASM\s+(\d+)", code)
    version = header[1] if header else "3" if _SIGNS_OF_THREE.search(code) else "2"
    if version not in ("2", "3"):
        raise error_at(1, "unsupported", None, f"versions 2 and 3 are read, not {version}")
    fixed: set[int] = set()
    if version == "2":
        circuit, lines = parse_two(code)
    else:
        import_extra("openqasm3.parser", "qiskit")
        from tncircuit.interchange.qasm.three import parse_three

        circuit, lines, fixed = parse_three(code, angles)
    if not circuit.num_qubits:
        raise ValueError("this OpenQASM declares no qubits: a circuit needs at least one wire")
    try:
        return read_qiskit(circuit, angles, fixed)
    except NotUnitary as error:
        raise NotUnitary(f"line {lines[error.index]}: {error}", error.index) from None
    except qiskit.qasm2.QASM2ParseError as error:  # A definition is evaluated only when it is used.
        raise ValueError(f"malformed OpenQASM 2: in a gate's definition, {error.message}") from None
    except ArithmeticError as error:  # Older versions of Qiskit let these through.
        raise ValueError(f"malformed OpenQASM {version}: in a gate's definition, {error}") from None
