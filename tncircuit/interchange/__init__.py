"""Circuits to and from Qiskit and OpenQASM. Qubit i is wire i."""
