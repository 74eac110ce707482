"""Circuits from files, from Qiskit and from OpenQASM."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

from tncircuit import records
from tncircuit.circuit import Circuit
from tncircuit.interchange.qasm.reader import read_qasm
from tncircuit.interchange.qasm.source import read_text
from tncircuit.interchange.qiskit_reader import Imported, read_qiskit


def load(path: str | PathLike[str], *, angles: bool = False) -> Circuit:
    """Read a file written by `Circuit.save`, or an OpenQASM file as `from_qasm` reads text.

    An OpenQASM file may include others from its own folder.
    """
    with open(path, "rb") as file:
        start = file.read(2**16)
    is_qasm = re.fullmatch(r"\.(open)?qasm[23]?", Path(path).suffix.lower())
    if start.startswith(b"PK\3\4") or not (is_qasm or b"OPENQASM" in start.replace(b"\0", b"")):
        return Circuit.tree_unflatten(*records.load(path))
    try:
        return _circuit(read_qasm(read_text(path), angles, Path(path).resolve().parent))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def from_qiskit(circuit: Any, *, angles: bool = False) -> Circuit:
    """The same unitary, global phase included, with qubit i as wire i.

    Barriers, leading resets and final measurements are dropped, and a transpiler's layout is
    undone. Gates with angles become free matrices and phases, and the rest frozen ones.

    Args:
        angles: keep the gates' names, with one free parameter for each angle. A circuit with
            unbound Parameters keeps names anyway, and without this frees only those Parameters.
    """
    return _circuit(read_qiskit(circuit, angles))


def from_qasm(text: str, *, angles: bool = False) -> Circuit:
    """Read OpenQASM 2 or 3 as `from_qiskit` reads a circuit. Qubits count on across registers."""
    if not isinstance(text, str) or re.fullmatch(r"[^;\n]*\.qasm", text):
        raise TypeError(f"from_qasm takes source text, got {text!r:.60}: open a file with tn.load")
    return _circuit(read_qasm(text, angles))


def _circuit(imported: Imported) -> Circuit:
    return Circuit(imported.n_wires, imported.gates, output_order=imported.output_order)
