"""Small arguments for each gate, circuit and function in Qiskit's circuit library."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import HGate, RYGate, templates
from qiskit.quantum_info import Pauli, SparsePauliOp, random_unitary

ORACLE = QuantumCircuit(2)
ORACLE.cp(0.9, 0, 1)
COMMUTING = SparsePauliOp(["ZZI", "IZZ"], [1, 0.5])
SYMMETRIC = [[1, 2, 0], [2, 3, 1], [0, 1, 5]]
GRAPH = [[0, 1, 1], [1, 0, 0], [1, 0, 0]]
UNITARIES = [random_unitary(2, seed).data for seed in range(2)]

_BY_ARGUMENTS = [
    ("C3XGate C4XGate", ()),
    ("DraperQFTAdder CDKMRippleCarryAdder VBERippleCarryAdder", (2,)),
    ("HalfAdderGate ModularAdderGate FullAdderGate", (2,)),
    ("MultiplierGate HRSCumulativeMultiplier RGQFTMultiplier", (1,)),
    ("AND OR AndGate OrGate InnerProduct InnerProductGate", (2,)),
    ("QFT QFTGate MCXGate MCXGrayCode MCXRecursive MCXVChain", (3,)),
    ("RealAmplitudes real_amplitudes EfficientSU2 efficient_su2", (2,)),
    ("ExcitationPreserving excitation_preserving PauliTwoDesign pauli_two_design", (2,)),
    (
        "PauliFeatureMap pauli_feature_map ZFeatureMap z_feature_map ZZFeatureMap zz_feature_map",
        (2,),
    ),
    ("TwoLocal n_local", (2, "ry", "cz")),
    ("NLocal", (2, RYGate(0.3))),
    ("QAOAAnsatz qaoa_ansatz", (COMMUTING,)),
    ("EvolvedOperatorAnsatz evolved_operator_ansatz hamiltonian_variational_ansatz", (COMMUTING,)),
    ("PauliEvolutionGate", (COMMUTING, 0.3)),
    ("HamiltonianGate", (COMMUTING.to_matrix(), 0.3)),
    ("QuantumVolume quantum_volume", (3, 1, 0)),
    ("XOR BitwiseXorGate", (3, 5)),
    ("random_bitwise_xor", (3, 0)),
    ("random_iqp", (3, 0)),
    ("IQP iqp", (SYMMETRIC,)),
    ("GraphState GraphStateGate HiddenLinearFunction hidden_linear_function", (GRAPH,)),
    ("FourierChecking fourier_checking", ([1, -1, -1, -1], [1, 1, -1, -1])),
    ("GroverOperator grover_operator", (ORACLE,)),
    ("PhaseEstimation phase_estimation", (2, ORACLE)),
    ("UnitaryOverlap unitary_overlap", (ORACLE, ORACLE)),
    ("PhaseOracle PhaseOracleGate BitFlipOracleGate", ("a & ~b",)),
    ("IntegerComparator IntegerComparatorGate", (2, 3)),
    ("WeightedAdder", (2, [1, 1])),
    ("QuadraticForm QuadraticFormGate", (2, [[1, 0], [1, 1]])),
    ("ExactReciprocal ExactReciprocalGate", (2, 0.25)),
    ("LinearPauliRotations LinearPauliRotationsGate", (2, 0.3, 0.1)),
    ("PolynomialPauliRotations PolynomialPauliRotationsGate", (2, [0.1, 0.2, 0.3])),
    (
        "PiecewiseLinearPauliRotations PiecewiseLinearPauliRotationsGate",
        (2, [0, 2], [0.1, 0.2], [0, 0.3]),
    ),
    (
        "PiecewisePolynomialPauliRotations PiecewisePolynomialPauliRotationsGate",
        (2, [0, 2, 4], [[0.1, 0.2], [0.3, 0.1]]),
    ),
    ("PiecewiseChebyshev", (np.cos, 1, [1, 3], 2)),
    ("PiecewiseChebyshevGate", (np.cos, 2, 1, [1, 3])),
    ("LinearAmplitudeFunction LinearAmplitudeFunctionGate", (2, 1, 0, (0, 3), (0, 3))),
    ("Diagonal DiagonalGate", (np.exp(1j * np.arange(4)),)),
    ("Permutation", (3, [2, 0, 1])),
    ("PermutationGate", ([2, 0, 1],)),
    ("LinearFunction", ([[1, 1], [0, 1]],)),
    ("MCMT MCMTVChain MCMTGate", (HGate(), 2, 2)),
    ("MCPhaseGate MCU1Gate", (0.3, 3)),
    ("GMS", (3, SYMMETRIC)),
    ("MSGate", (3, 0.3)),
    ("GR", (2, 0.3, 0.4)),
    ("GRX GRY GRZ", (2, 0.3)),
    ("RVGate", (0.1, 0.2, 0.3)),
    ("PauliProductRotationGate", (Pauli("XYZ"), 0.3)),
    ("PauliGate", ("XYZ",)),
    ("UnitaryGate", (random_unitary(4, 0),)),
    ("Isometry", (random_unitary(4, 0).data[:, :2], 0, 0)),
    ("MCGupDiag", (UNITARIES[0], 2, 0, 0)),
    ("UCGate", (UNITARIES,)),
    ("UCPauliRotGate", ([0.1, 0.2], "Y")),
    ("UCRXGate UCRYGate UCRZGate", ([0.1, 0.2, 0.1, 0],)),
    ("StatePreparation", ([0.6, 0, 0, 0.8j],)),
    ("UniformSuperpositionGate", (5,)),
]

LIBRARY = {name: arguments for names, arguments in _BY_ARGUMENTS for name in names.split()}

TEMPLATES = [name for name in dir(templates) if callable(getattr(templates, name))]

# Abstract classes, helpers, what is not unitary, and a gate that needs ancillas from outside.
NOT_IN_THE_TABLE = {
    *("BlueprintCircuit", "FunctionalPauliRotations", "get_standard_gate_name_mapping"),
    *("Barrier", "Initialize", "Measure", "PauliProductMeasurement", "Reset"),
    "WeightedSumGate",
}
