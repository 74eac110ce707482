"""Trains the hybrid model: first its whole-canvas part, then the tiles that this part advises."""
