"""Records array code once for each shape, and runs it as one call of the kernel."""
