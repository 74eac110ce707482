"""The native kernel: its C++ sources, how it is built and loaded, and how JAX calls it."""
