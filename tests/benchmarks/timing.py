"""Timing and printing that the benchmarks share."""

import json
import os
import platform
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


def in_own_process(module, *arguments, **environment):
    """Run `module` with these arguments, and return the JSON on its last line of output."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    output = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ).stdout
    return json.loads(output.splitlines()[-1])


def cores():
    return len(os.sched_getaffinity(0))


def describe_machine():
    """Print what the figures are measured on, and return its peak float32 operations a second."""
    import jax

    from tncircuit.execution.native.library import choose_kernel

    lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)}
    name = facts.get("model name", platform.machine())
    if "cpu family" in facts:
        name += f" (family {facts['cpu family']}, model {facts['model']})"
    kernel, rounds = choose_kernel(for_jax=False, required=True).kernel, 10**7
    peak = kernel.saturate(rounds) / first_and_best(lambda: kernel.saturate(rounds), 10)[1]
    print(
        f"{cores()} cores of an {name}, with Python {platform.python_version()}, JAX "
        f"{jax.__version__} and {kernel}. A loop of nothing but float32 multiply-adds reaches "
        f"{peak / 1e9:.0f} GFLOP/s, which is the peak below.\n"
    )
    return peak


def figure(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def print_table(heading, rows):
    """As Markdown, with numbers to three figures."""
    for row in (heading, ["---"] * len(heading), *rows):
        print("|", " | ".join(c if isinstance(c, str) else figure(c) for c in row), "|")
    print(flush=True)
