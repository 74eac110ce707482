"""Fills an image with the installed command, once with each model that the arguments name."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

image = np.sin(np.add.outer(np.arange(64), np.arange(64)) / 5)
observed = np.random.default_rng(0).random(image.shape) < 0.3
command = [Path(sys.executable).with_name("tn-inpaint"), "fill", "gaps.npy", "-o"]
with tempfile.TemporaryDirectory() as folder:
    np.save(f"{folder}/gaps.npy", np.where(observed, image, np.nan))
    for model in sys.argv[1:]:
        subprocess.run([*command, f"{model}.npy", "--model", model], cwd=folder, check=True)
        if not (error := abs(np.load(f"{folder}/{model}.npy") - image).mean()) < 0.05:
            sys.exit(f"{model} is off by {error} on average")
