"""Fills an image with any `Model`: channels, canvases, and Dask."""

from inpainting.filling.entry import Reconstruction, inpaint, reconstruct

__all__ = ["Reconstruction", "inpaint", "reconstruct"]
