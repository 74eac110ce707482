"""What a user is told about the installation, and that it imports beside any NumPy."""

import os
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec

import jax
import numpy as np
import pytest

import tncircuit as tn
from inpainting.cli import main


def test_the_command_gives_the_versions_and_the_kernels_state(kernel, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    said = capsys.readouterr().out
    assert said == tn.about() + "\n" and f"kernel: in use, as {kernel}\n" in said
    for name in ("tncircuit", "jax", "jaxlib", "numpy", "tifffile", "qiskit"):
        assert f"{name} {version(name)}" in said
    assert "pytest" not in said


@pytest.mark.parametrize(
    ("setting", "state"), [("off", "TNCIRCUIT_KERNEL is off"), ("fast", "choose one of auto")]
)
def test_a_kernel_that_is_not_in_use_is_reported_without_an_error(monkeypatch, setting, state):
    monkeypatch.setenv("TNCIRCUIT_KERNEL", setting)
    (line,) = (line for line in tn.about().splitlines() if line.startswith("kernel: not in use"))
    assert state in line


def test_the_versions_are_given_when_jax_cannot_start(kernel, monkeypatch):
    def fail():
        raise RuntimeError("no such backend")

    monkeypatch.setattr(jax, "default_backend", fail)
    assert "no such backend" in tn.about() and f"jax {version('jax')}" in tn.about()
    assert f"in use, as {kernel}, but not for JAX's arrays, because JAX fails" in tn.about()


def test_a_bad_thread_count_is_reported_once_the_kernel_is_loaded(kernel, monkeypatch):
    monkeypatch.setenv("TNCIRCUIT_THREADS", "many")
    assert "TNCIRCUIT_THREADS must be from 1" in tn.about()


def test_a_folder_filled_without_the_kernel_gets_one_line_with_the_remedy(tmp_path):
    (tmp_path / "in").mkdir()
    for seed in range(2):
        image = np.random.default_rng(seed).random((16, 16))
        np.save(tmp_path / "in" / f"{seed}.npy", np.where(image < 0.3, np.nan, image))
    run = subprocess.run(
        [sys.executable, "-m", "inpainting", "fill", "in", "-o", "out", "--model", "qft-tied"],
        env=os.environ | {"TNCIRCUIT_KERNEL": "auto", "TNCIRCUIT_KERNEL_FOLDER": str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    (line,) = (line for line in run.stderr.splitlines() if "kernel" in line)
    assert line.startswith("tn-inpaint: warning:") and "-m tncircuit.execution.native" in line


# The `test` extra has none of these.
ABSENT = [name for name in ("autograd", "pennylane", "torch") if not find_spec(name)]
NEEDS_EXTRAS = pytest.mark.xfail(bool(ABSENT), strict=True, reason=f"some modules need {ABSENT}")


@pytest.mark.parametrize(
    "excused", [pytest.param([], marks=NEEDS_EXTRAS), *([ABSENT] if ABSENT else [])]
)
def test_every_module_imports_where_ndarray_is_a_type_alias(excused):
    """It is one from NumPy 2.5 on, which only Python 3.12 and later can install."""
    program = """
import importlib, pkgutil, sys, typing, numpy, numpy.typing, typing_extensions
T = typing.TypeVar("T")
array = numpy.ndarray[typing.Any, numpy.dtype[T]]
numpy.typing.NDArray = typing_extensions.TypeAliasType("NDArray", array, type_params=(T,))
for package in map(importlib.import_module, ("tncircuit", "inpainting")):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith(("__main__", "hatch_hook")):
            try:
                importlib.import_module(module.name)
            except ImportError as error:
                if (error.__cause__ or error).name not in sys.argv[1:]:
                    raise
"""
    run = subprocess.run([sys.executable, "-c", program, *excused], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
