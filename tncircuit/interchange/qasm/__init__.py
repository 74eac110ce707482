"""OpenQASM 2 and 3. Text becomes a Qiskit circuit, which is then read as any other."""
