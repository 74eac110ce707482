"""Circuits as explicit tensor networks over bit wires."""

from tncircuit import archive, fused, storage
from tncircuit.circuit import Circuit
from tncircuit.description.expressions import Parameter
from tncircuit.description.gates import U2, ControlledPhase, Diagonal, H
from tncircuit.description.named_gates import (
    CNOT,
    CZ,
    RX,
    RY,
    RZ,
    RZZ,
    SWAP,
    SX,
    Controlled,
    NamedGate,
    PauliRotation,
    S,
    T,
    X,
    Y,
    Z,
)
from tncircuit.description.unitary import Unitary
from tncircuit.execution.prepared import PreparedCircuit
from tncircuit.extras import import_extra
from tncircuit.families import butterfly, qft
from tncircuit.installation import about
from tncircuit.loading import from_qasm, from_qiskit, load
from tncircuit.mps import MatrixProductState
from tncircuit.optimizers import cayley, with_cayley
from tncircuit.plan import Plan

__all__ = [
    "CNOT",
    "CZ",
    "RX",
    "RY",
    "RZ",
    "RZZ",
    "SWAP",
    "SX",
    "U2",
    "Circuit",
    "Controlled",
    "ControlledPhase",
    "Diagonal",
    "H",
    "MatrixProductState",
    "NamedGate",
    "Parameter",
    "PauliRotation",
    "Plan",
    "PreparedCircuit",
    "S",
    "T",
    "Unitary",
    "X",
    "Y",
    "Z",
    "about",
    "archive",
    "butterfly",
    "cayley",
    "from_qasm",
    "from_qiskit",
    "fused",
    "import_extra",
    "load",
    "qft",
    "storage",
    "with_cayley",
]
