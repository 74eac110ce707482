"""Numbers asked of circuit |0...0>: amplitudes and expectation values."""
