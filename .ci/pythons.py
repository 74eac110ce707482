"""Prints the version and path of each supported CPython at hand, one for each minor version."""

import glob
import os
import re
import subprocess
import sys

OLDEST = (3, 11)
PROBE = """
import ensurepip, sys, sysconfig
assert sys.implementation.name == "cpython" and sys.version_info.releaselevel == "final"
assert not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:3])
"""

pyenv = os.environ.get("PYENV_ROOT") or os.path.expanduser("~/.pyenv")
folders = [*os.get_exec_path(), *glob.glob(f"{glob.escape(pyenv)}/versions/*/bin")]
found = {}
for path in (path for folder in folders for path in glob.glob(f"{glob.escape(folder)}/python3.*")):
    if re.fullmatch(r"python3\.\d+", os.path.basename(path)) and os.access(path, os.X_OK):
        # pyenv has a shim on the path for every version, but only those that are chosen run.
        answer = subprocess.run([path, "-c", PROBE], capture_output=True, text=True)
        version = tuple(map(int, answer.stdout.split()))
        if version >= OLDEST:
            found.setdefault(version[:2], path)
if OLDEST not in found:
    sys.exit("found no Python 3.11 with its venv module: put one on the path, or in pyenv")
if len(found) < 2:
    sys.exit("found no Python newer than 3.11: put one on the path, or in pyenv")
for (major, minor), path in sorted(found.items()):
    print(f"{major}.{minor} {path}")
