"""Time and memory of the whole `fill` command against size, and what tiling costs in PSNR.

python -m tests.benchmarks.large_images [SIDE ...]
"""

import contextlib
import json
import sys
import tempfile

import numpy as np
import tifffile
from skimage import data

from inpainting import inpaint
from inpainting.cli import main as command_line
from inpainting.images.masks import random_mask
from inpainting.images.metrics import psnr
from inpainting.images.pixels import pad_to, to_grey
from tests.benchmarks.timing import in_own_process, peak_gigabytes, seconds
from tests.inpaint.stand_ins import with_core


def mosaic(side):
    return pad_to(to_grey(data.astronaut()), (side + 200, side + 200))[200:, 200:]


def fill(folder):
    arguments = ["fill", f"{folder}/in.tif", "--observed", f"{folder}/mask.npy"]
    with contextlib.redirect_stdout(sys.stderr):
        taken = seconds(lambda: command_line([*arguments, "-o", f"{folder}/out.tif"]))
    return {"seconds": taken, "gigabytes": peak_gigabytes()}


def main(sides):
    image = mosaic(1024) / 255
    for rate in (0.01, 0.1, 0.5):
        observed = random_mask(image.shape, rate, 0)
        whole, tiled = (
            psnr(image, inpaint(image, observed=observed, model=with_core(c))) for c in (1024, 512)
        )
        print(
            f"1024 a side at {rate:.0%}: untiled {whole:.3f} dB, tiled {tiled:.3f} dB", flush=True
        )
    # The first run fills the cache of compiled code.
    for side in [512, *(sides or [512, 2048, 4096, 8192])]:
        with tempfile.TemporaryDirectory() as folder:
            tifffile.imwrite(f"{folder}/in.tif", mosaic(side) * np.uint16(257))
            np.save(
                f"{folder}/mask.npy",
                np.random.default_rng(0).integers(10, size=(side, side), dtype="u1") == 0,
            )
            result = in_own_process(__spec__.name, "--case", folder)
        result["seconds a megapixel"] = result["seconds"] / side**2 * 1e6
        print(side, {key: round(value, 2) for key, value in result.items()}, flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--case"]:
        print(json.dumps(fill(sys.argv[2])))
    else:
        main([int(side) for side in sys.argv[1:]])
