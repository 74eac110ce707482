"""Timing that the benchmarks share."""

import json
import subprocess
import sys
import time
from pathlib import Path


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def first_and_best(function, repeats=5):
    """The time of the first call, which compiles, and the least of the later ones."""
    return seconds(function), min(seconds(function) for _ in range(repeats))


def peak_gigabytes():
    """Linux only. Unlike ru_maxrss, this does not start from the parent process's peak."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def in_own_process(module, *arguments):
    """Run `module` with these arguments, and return the JSON on its last line of output."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])
