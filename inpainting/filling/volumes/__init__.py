"""Stacks and cubes as wholes, on top of a model that fills a few planes at a time."""
