"""Fills an image with any `Model`: channels, canvases, and Dask."""

from inpainting.filling.entry import inpaint

__all__ = ["inpaint"]
