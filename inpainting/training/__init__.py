"""Training through an unrolled solver."""
