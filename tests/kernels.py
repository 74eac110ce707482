"""Fixtures that choose between the native kernel and the array libraries."""

import pytest

from tncircuit.execution.native.library import INSTRUCTION_SETS, Kernel, choose_kernel


@pytest.fixture
def without_kernel(monkeypatch):
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "off")


@pytest.fixture
def kernel():
    """The default kernel. Under TNCIRCUIT_KERNEL=required, as in CI, its absence is a failure."""
    found, reason = choose_kernel(for_jax=True)
    if found is None:
        pytest.skip(reason)
    return found


@pytest.fixture(params=INSTRUCTION_SETS)
def each_kernel(request, kernel, monkeypatch):
    """Each instruction set in turn. The sanitized build adds AVX-512's width in plain code."""
    if not Kernel(request.param).lanes:
        pytest.skip(f"this processor or build has no {request.param}")
    monkeypatch.setenv("TNCIRCUIT_KERNEL", request.param)
    return Kernel(request.param)
