"""Circuits from files, from Qiskit and from OpenQASM."""

from os import PathLike
from typing import Any

from tncircuit import records
from tncircuit.circuit import Circuit
from tncircuit.interchange.lowering import read_qiskit
from tncircuit.interchange.qasm import read_qasm


def load(path: str | PathLike[str]) -> Circuit:
    """Read a file written by `Circuit.save`."""
    return Circuit.tree_unflatten(*records.load(path))


def from_qiskit(circuit: Any) -> Circuit:
    """The same unitary, global phase included, with qubit i as wire i.

    Barriers and final measurements are dropped. Gates with angles become free, the rest frozen.
    """
    return Circuit(*read_qiskit(circuit))


def from_qasm(text: str) -> Circuit:
    """Read OpenQASM 2 or 3 as `from_qiskit` reads a circuit. Qubits count on across registers."""
    return Circuit(*read_qasm(text))
