"""Timing that the benchmarks share."""

import json
import resource
import subprocess
import sys
import time


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def first_and_best(function, repeats=5):
    """The time of the first call, which compiles, and the least of the later ones."""
    return seconds(function), min(seconds(function) for _ in range(repeats))


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def in_own_process(module, *arguments):
    """Run `module` with these arguments, and return the JSON on its last line of output."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])
