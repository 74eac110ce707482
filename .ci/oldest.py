"""Prints constraints that hold every dependency at the lower bound which pyproject.toml gives."""

import re
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
extras = settings["project"]["optional-dependencies"]
groups = [settings["build-system"]["requires"], settings["project"]["dependencies"]]
groups += [group for name, group in extras.items() if name not in ("bench", "lint")]
for requirement in (requirement for group in groups for requirement in group):
    if bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
