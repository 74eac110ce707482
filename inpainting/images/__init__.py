"""Masks, pixel conversions, summaries and scores: plain array code."""
