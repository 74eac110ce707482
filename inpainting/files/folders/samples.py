"""The sample photograph, which matplotlib ships."""

import numpy as np
from PIL import Image

from inpainting.images.pixels import Pixels


def sample_photograph() -> Pixels:
    """Grace Hopper (US Navy, public domain): grey, 512x512, float32 in [0, 1]."""
    from matplotlib import cbook

    path = str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))
    with Image.open(path) as image:
        return np.asarray(image.convert("L"), np.float32)[:512] / 255
