"""Compiles the kernel when pip builds or installs the package. Only hatchling imports this."""

import os
import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        setting = os.environ.get("TNCIRCUIT_KERNEL") or "auto"
        if setting == "off":
            return
        # The package's own dependencies are not installed yet, so it cannot be imported.
        script = runpy.run_path(str(Path(__file__).with_name("build.py")))
        try:
            library = script["build"](Path(self._scratch.name))
        except script["BuildError"] as error:
            if setting != "auto":
                raise
            self.app.display_warning(f"installing without the native kernel: {error}")
            return
        # The library is plain C to Python, so one wheel serves every version of it.
        build_data.update(pure_python=False, tag=f"py3-none-{script['wheel_platform']()}")
        included = "force_include_editable" if version == "editable" else "force_include"
        build_data[included][str(library)] = f"{script['INSTALLED_AS']}/{library.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
