"""Compiles the kernel when pip builds or installs the package. Only hatchling imports this."""

import os
import runpy
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        setting = os.environ.get("TNCIRCUIT_KERNEL") or "auto"
        if setting == "off":
            return
        # The package's own dependencies are not installed yet, so it cannot be imported.
        script = runpy.run_path(str(Path(__file__).with_name("build.py")))
        if version == "editable" and (script["FOLDER"] / script["library_name"]()).exists():
            return
        try:
            library = script["build"]()
        except script["BuildError"] as error:
            if setting != "auto":
                raise
            self.app.display_warning(f"installing without the native kernel: {error}")
            return
        if version != "editable":
            # The library is plain C to Python, so one wheel serves every version of it.
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{platform}")
            build_data["force_include"][str(library)] = os.path.relpath(library, self.root)
