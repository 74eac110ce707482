"""Scans as they are acquired: where to sample next, and samples that are not on a grid."""
