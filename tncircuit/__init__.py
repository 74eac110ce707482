"""Circuits as explicit tensor networks over bit wires."""

from tncircuit import archive, storage
from tncircuit.circuit import Circuit
from tncircuit.description.gates import U2, ControlledPhase, Diagonal, H
from tncircuit.execution.prepared import PreparedCircuit
from tncircuit.extras import import_extra
from tncircuit.families import butterfly, qft
from tncircuit.loading import from_qasm, from_qiskit, load
from tncircuit.optimizers import cayley, with_cayley
from tncircuit.plan import Plan

__all__ = [
    "U2",
    "Circuit",
    "ControlledPhase",
    "Diagonal",
    "H",
    "Plan",
    "PreparedCircuit",
    "archive",
    "butterfly",
    "cayley",
    "from_qasm",
    "from_qiskit",
    "import_extra",
    "load",
    "qft",
    "storage",
    "with_cayley",
]
