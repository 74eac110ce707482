"""One `Model` interface, its kinds, and the catalogue that finds them by name or path."""
