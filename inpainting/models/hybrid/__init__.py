"""The default model: a circuit over the whole canvas for long-range order, and tiles for detail."""
