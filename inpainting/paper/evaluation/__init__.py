"""The paper's comparison: methods, the sweep that scores them, and its tables."""
