"""Invertible maps from images to coefficients, and the paper's solver that runs on them."""
