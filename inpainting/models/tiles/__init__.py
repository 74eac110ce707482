"""The tile model: small trained circuits on overlapping tiles, inside an unrolled solver."""
