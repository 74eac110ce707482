"""Choosing the kernel, its boundary, and its threads."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tncircuit as tn
from tests.circuits.reference import random_circuit, random_states
from tncircuit.execution.native import build
from tncircuit.execution.native.library import Kernel


def run_python(program, **environment):
    command = [sys.executable, "-c", f"import numpy as np, os, tncircuit as tn\n{program}"]
    result = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def recorded_call(kernel, monkeypatch):
    """The request, inputs and outputs of one valid call."""
    calls = []
    with monkeypatch.context() as patch:
        patch.setattr(Kernel, "call", lambda _, *call: calls.append(call) or [None])
        random_circuit(0, 5, 14).apply(np.ones((3, 32), np.complex64))
    return calls[0]


def test_a_printed_plan_says_what_runs_and_why(kernel, monkeypatch):
    circuit = tn.qft(9)
    assert f"runs on:     the native kernel ({kernel.instruction_set}" in str(circuit.plan(512))
    assert "optimize= chose another path" in str(circuit.plan(optimize=[(2, 3), (1, 2), (0, 1)]))
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert "on XLA, because JAX computes on a gpu" in str(circuit.plan(512))
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "off")
    assert "because TNCIRCUIT_KERNEL is off" in str(circuit.plan(512))
    program = jax.make_jaxpr(lambda x: circuit.apply(x, backend="native"))(np.ones(512))
    assert "tncircuit_run" in str(program)


def test_choices_that_cannot_be_met(monkeypatch):
    circuit, x = tn.qft(9), np.ones(512)
    with pytest.raises(ValueError, match="only sweeps"):
        circuit.apply(x, backend="native", optimize=[(2, 3), (1, 2), (0, 1)])
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "fast")
    with pytest.raises(ValueError, match="choose one of auto, off, required"):
        circuit.apply(x)


def test_a_library_that_does_not_load_leaves_the_other_path(tmp_path):
    (tmp_path / build.library_name()).write_text("not a library")
    program = (
        "circuit = tn.qft(3); print(circuit.plan())\n"
        "assert np.allclose(circuit.apply(np.ones(8)), np.eye(8)[0] * 8**0.5)\n"
        "try: circuit.apply(np.ones(8), backend='native')\n"
        "except RuntimeError as error: print(error)"
    )
    output = run_python(program, TNCIRCUIT_KERNEL_FOLDER=str(tmp_path), TNCIRCUIT_KERNEL="auto")
    assert "runs on:     XLA" in output and "was asked for, but the kernel does not load" in output


def test_a_missing_kernel_is_told_once_when_it_would_have_run(tmp_path):
    program = """
import warnings
circuit, x = tn.qft(3), np.ones(8)
with warnings.catch_warnings(record=True, action="always") as said:
    str(circuit.plan()), circuit.apply(x, backend="xla"), print(tn.about())
    os.environ["TNCIRCUIT_KERNEL"] = "off"
    circuit.apply(x)
    assert not said
    os.environ["TNCIRCUIT_KERNEL"] = "auto"
    circuit.apply(x), circuit.apply(x, backend="jax"), circuit.prepare(2), circuit.state()
(warning,) = said
print(warning.message)
"""
    output = run_python(program, TNCIRCUIT_KERNEL_FOLDER=str(tmp_path), TNCIRCUIT_KERNEL="auto")
    assert "kernel: not in use, because the kernel is not built" in output
    assert "-m tncircuit.execution.native`. To do without it" in output


def test_arrays_of_the_wrong_size_are_refused(kernel, recorded_call):
    request, inputs, outputs = recorded_call
    short = jax.ShapeDtypeStruct((3, 31), np.complex64)
    for call, message in [
        ((request, [*inputs[:2], inputs[2][:2]], outputs), "input 2 has 512 bytes where .* 768"),
        ((request, inputs[:2], outputs), "input 2 is missing"),
        ((request, inputs, outputs * 2), "output 1 is one too many"),
        ((request, inputs, [short]), "output 0 has"),
        ((request[:-1], inputs, outputs), "ends too soon"),
    ]:
        with pytest.raises(ValueError, match=message):
            kernel.call(*call)
    with pytest.raises((ValueError, jax.errors.JaxRuntimeError), match="output 0 has"):
        jax.block_until_ready(kernel.stage(request, [*map(jnp.asarray, inputs)], [short]))


def test_no_damaged_request_crashes(kernel, recorded_call):
    request, inputs, outputs = recorded_call
    refused = 0
    for position, word in enumerate(request):
        for damage in (-1, 0, word - 1, word + 1, 40, 2**40, 2**63 - 1):
            try:
                kernel.call(
                    np.where(np.arange(len(request)) == position, damage, request), inputs, outputs
                )
            except ValueError:
                refused += 1
    assert refused > 4 * len(request)


def test_prepared_circuits_refuse_the_wrong_planes():
    prepared = tn.qft(3).prepare(4)
    with pytest.raises(ValueError, match="prepare it for that batch"):
        prepared.forward(np.ones((2, 8, 5)))
    with pytest.raises(TypeError, match="planes are real"):
        prepared.adjoint_real(np.ones((8, 4), complex))


def test_many_callers_at_once_get_the_same_bits(kernel):
    circuit, states = random_circuit(0, 15, 60), random_states(0, 4, 2**15).astype(np.complex64)
    gradient = jax.jit(jax.grad(lambda c, x: c.apply(x)[::3].real.sum()))

    def work(x):
        return circuit.apply(x), np.asarray(gradient(circuit, x).parameters["phases"])

    alone = [work(x) for x in states]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(work, [*states] * 4))
    jax.tree.map(assert_array_equal, together, alone * 4)
    assert_allclose(np.linalg.norm(alone[0][0]), np.linalg.norm(states[0]), rtol=1e-5)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_it_keeps_to_the_cores_allowed_and_survives_a_fork(kernel):
    program = (
        "def new_threads():\n"
        "    before = len(os.listdir('/proc/self/task'))\n"
        "    assert np.isclose(tn.qft(18).apply(np.ones(2**18))[0], 512)\n"
        "    return len(os.listdir('/proc/self/task')) - before\n"
        "cores = os.sched_getaffinity(0)\n"
        "os.sched_setaffinity(0, {min(cores)}); assert new_threads() == 0\n"
        "os.sched_setaffinity(0, cores); assert new_threads() == min(len(cores), 2) - 1\n"
        "if not os.fork(): os._exit(new_threads())\n"
        "assert os.waitstatus_to_exitcode(os.wait()[1]) == min(len(cores), 2) - 1"
    )
    run_python(program, TNCIRCUIT_THREADS="2")


def test_it_runs_on_each_device_of_a_shard_map(kernel):
    program = """
import jax
mesh, split = jax.sharding.Mesh(jax.devices(), "states"), jax.P("states")
x, circuit, apply = np.random.default_rng(0).random((4, 8), "f4"), tn.qft(3), tn.Circuit.apply
shared = jax.shard_map(apply, mesh=mesh, in_specs=(jax.P(), split), out_specs=split)
slopes = [jax.jit(jax.grad(lambda c, f=f: abs(f(c, x)).sum())) for f in (shared, apply)]
assert "tncircuit_kernel" in slopes[0].lower(circuit).as_text()
assert np.allclose(*(slope(circuit).parameters["phases"] for slope in slopes), atol=1e-5)
"""
    run_python(program, JAX_NUM_CPU_DEVICES="2")
