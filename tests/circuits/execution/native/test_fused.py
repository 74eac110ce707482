"""Fused functions, against NumPy in double precision and against JAX's derivatives."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import tncircuit as tn
from tests.circuits.reference import dense, randomised
from tncircuit import fused
from tncircuit.execution.native.library import Kernel


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def never(*_):
    raise AssertionError("this was to run on the kernel")


def on_kernel(function):
    return fused.on_kernel(function, never)


def assert_close(found, expected, tolerance=2e-5):
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected, atol=tolerance * (np.abs(expected).max() + 1), rtol=0)


def assert_same_gradient(function, *arrays):
    def gradient(inner):
        weights = normal(9, *jax.eval_shape(function, *arrays).shape)
        return jax.jit(jax.grad(lambda given: (inner(*given) * weights).sum()))(arrays)

    with jax.numpy_rank_promotion("allow"):
        jax.tree.map(assert_close, gradient(on_kernel(function)), gradient(function))


def drawn_step(rng, shape):
    """One operation that suits an array of this shape, for any array library."""
    axis = int(rng.integers(len(shape)))
    first, shift, order = (
        int(rng.integers(shape[axis])),
        int(rng.integers(-9, 9)),
        rng.permutation(len(shape)).tolist(),
    )
    before, stride = (slice(None),) * axis, int(rng.integers(1, 4))
    row, matrix = normal(1, shape[-1]), normal(2, shape[-1], int(rng.integers(1, 20))) / 4
    steps = [
        lambda xp, x: x.transpose(order),
        lambda xp, x: x.reshape(shape[::-1]),
        lambda xp, x: x.reshape(shape[0], -1),
        lambda xp, x: x[(*before, slice(first, None, stride))],
        lambda xp, x: x[(*before, first, None)] - x,
        lambda xp, x: x.repeat(2, axis),
        lambda xp, x: x - x.mean(axis, keepdims=True),
        lambda xp, x: x.sum(axis)[None] / 4,
        lambda xp, x: x * xp.roll(x, shift, axis) / 3,
        lambda xp, x: xp.concatenate([x, 1 - x, x], axis),
        lambda xp, x: xp.stack([x, xp.tanh(x)], axis),
        lambda xp, x: xp.maximum(x, 0.1) * row + x,
        lambda xp, x: x @ matrix,
        lambda xp, x: x / xp.sqrt(2 + x * x),
    ]
    return steps[rng.integers(len(steps))]


def drawn_program(seed, shape):
    rng, steps = np.random.default_rng(seed), []
    for _ in range(6):
        steps.append(drawn_step(rng, shape))
        shape = steps[-1](np, np.zeros(shape)).shape

    def program(x, xp=fused):
        for step in steps:
            x = step(xp, x)
        return x

    return program


shapes = st.lists(st.sampled_from([1, 2, 3, 8, 17, 36]), min_size=1, max_size=3).map(tuple)


@settings(max_examples=150)
@given(st.integers(0, 2**32), shapes)
def test_any_program_follows_numpy(each_kernel, seed, shape):
    program, x = drawn_program(seed, shape), normal(seed, *shape)
    assert_close(on_kernel(program)(x), program(x.astype(float), np))


@given(st.integers(0, 2**32), shapes)
def test_any_program_has_jaxs_gradient(kernel, seed, shape):
    assert_same_gradient(drawn_program(seed, shape), normal(seed, *shape))


@pytest.mark.parametrize("name", ["exp", "log", "tanh", "sqrt", "arcsinh"])
def test_elementary_functions(each_kernel, name):
    sizes = np.geomspace(1e-30, 80 if name == "exp" else 1e30, 2000)
    x = np.float32([*sizes, *-sizes, 0, np.nan])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x.astype(float))
    assert_allclose(on_kernel(getattr(fused, name))(x), expected, rtol=2e-6, atol=0)


@pytest.mark.parametrize(
    ("left", "right"),
    [((1, 1), (1, 1)), ((7, 700), (700, 333)), ((5, 3, 2), (5, 2, 50)), ((901, 30), (30,))],
)
def test_products(each_kernel, left, right):
    a, b = normal(0, *left), normal(1, *right)
    assert_close(on_kernel(lambda a, b: a @ b)(a, b), a.astype(float) @ b)
    assert_same_gradient(lambda a, b: a @ b, a, b)


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (2, 5, 7, 3), (1, 18, 41, 24)])
def test_convolutions(each_kernel, shape):
    planes, filters = normal(0, *shape), normal(1, 3, 3, shape[-1], 19)
    bordered = np.pad(planes.astype(float), [(0, 0), (1, 1), (1, 1), (0, 0)])
    expected = [signal.correlate(bordered, f[None], "valid") for f in np.moveaxis(filters, -1, 0)]
    assert_close(on_kernel(fused.correlate)(planes, filters), np.concatenate(expected, -1))
    assert_same_gradient(fused.correlate, planes, filters)


def windows_and_matrices(n_wires):
    pair = [randomised(tn.qft(n_wires, "rotations"), seed) for seed in (0, 1)]
    parameters = jax.tree.map(lambda *both: np.stack(both), *(c.parameters for c in pair))
    taper = 1 + normal(2, 2**n_wires) / 4
    return fused.windows(pair[0], parameters, taper), [dense(c) * taper[:, None] for c in pair]


@pytest.mark.parametrize(
    ("n_wires", "down", "across"), [(2, 1, 1), (3, 3, 19), (4, 5, 2), (5, 4, 9)]
)
def test_windows_are_the_circuits_dense_matrices(each_kernel, n_wires, down, across):
    windows, (rows, columns) = windows_and_matrices(n_wires)
    half = 2**n_wires // 2
    planes = normal(3, 2, down * half, across * half)
    wrapped = np.pad(planes, [(0, 0), (0, half), (0, half)], "wrap")
    tiles = np.lib.stride_tricks.sliding_window_view(wrapped, rows.shape, (1, 2))[:, ::half, ::half]
    expected = (rows.conj().T @ tiles @ columns.conj())[..., :half, :].reshape(-1, 2 * half**2).T
    seeds = normal(4, 2, *expected.shape)

    def both_ways(windows, planes, seeds):
        return windows.analyze(planes), windows.synthesize(*seeds, planes.shape)

    for run in (on_kernel(both_ways), jax.jit(both_ways)):
        (real, imaginary), back = run(windows, planes, seeds)
        assert_close(real + 1j * imaginary, expected)
        assert_close(np.vdot(back, planes), np.vdot(seeds, [expected.real, expected.imag]), 1e-3)


def test_gradients_pass_through_windows_and_reach_their_circuits(kernel):
    circuit, planes = tn.qft(3, "rotations"), normal(0, 1, 8, 12)
    phases = normal(1, 2, *circuit.parameters["phases"].shape)
    rotations = np.stack([circuit.parameters["rotations"]] * 2)

    def shrunk(windows, planes):
        return windows.synthesize(*map(fused.tanh, windows.analyze(planes)), planes.shape)

    def loss(phases, planes, run):
        free = {"phases": phases, "rotations": rotations}
        return (run(fused.windows(circuit, free, np.ones(8, "f")), planes) ** 2).sum()

    for moving in (0, 1):
        gradient = jax.jit(jax.grad(loss, moving), static_argnums=2)
        assert_close(*(gradient(phases, planes, run) for run in (on_kernel(shrunk), shrunk)))


def test_prepared_circuits_run_inside(each_kernel):
    circuit, planes = randomised(tn.qft(4), 0), normal(0, 2, 16, 16)
    prepared = circuit.prepare(16)

    def filtered(prepared, planes):
        return prepared.forward(fused.tanh(prepared.adjoint(planes)))

    assert_close(on_kernel(filtered)(prepared, planes), filtered(prepared, jnp.asarray(planes)))


def test_a_function_is_recorded_once_for_its_shapes_and_integers(kernel):
    recordings = []

    def shifted(x, by):
        recordings.append(x.shape)
        return {"moved": fused.roll(x, by, 0), "total": x.sum()}

    run = on_kernel(shifted)
    for seed, (size, by) in enumerate([(5, 1), (5, 1), (5, 2), (6, 2), (5, 1)]):
        found = run(x := normal(seed, size), by)
        assert_array_equal(found["moved"], np.roll(x, by))
        assert_close(found["total"], x.sum())
    assert recordings == [(5,), (5,), (6,)]


def test_it_composes_with_jit_and_vmap_and_runs_without_a_kernel(kernel, monkeypatch):
    def total(rows):
        return fused.fold(lambda state, row: fused.tanh(state) + row, rows[0], rows)

    x = normal(0, 3, 4, 5)
    expected = jax.vmap(total)(x)
    assert_close(jax.jit(jax.vmap(on_kernel(total)))(x), expected)
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "off")
    assert_close(fused.on_kernel(total)(x[0]), expected[0])


def test_the_bits_do_not_depend_on_who_has_the_threads(kernel):
    run, x = on_kernel(lambda x: fused.tanh(x @ x.T).sum(0) + x.mean()), normal(0, 400, 300)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(run, [x] * 12)), [run(x)] * 12)


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda x: x if x.sum() > 0 else -x, TypeError, "cannot branch"),
        (lambda x: np.asarray(x), TypeError, "use tncircuit.fused"),
        (lambda x: x * 1j, TypeError, "real numbers"),
        (lambda x: x + (x == 0), TypeError, "compares only"),
        (lambda x: x[True], TypeError, "indexes with"),
        (lambda x: x.sum(2, keepdims=True), ValueError, "no axis 2"),
        (lambda x: fused.concatenate([x, x], axis=2), ValueError, "no axis 2"),
        (lambda x: x**3, ValueError, "only square"),
        (lambda x: x[::-1], ValueError, "forwards"),
        (lambda x: x @ x, ValueError, "cannot multiply"),
    ],
)
def test_what_cannot_be_recorded_is_refused(kernel, function, error, message):
    with pytest.raises(error, match=message):
        on_kernel(function)(normal(0, 2, 3))


def test_complex_arguments_are_for_circuits_alone(kernel):
    with pytest.raises(TypeError):
        on_kernel(lambda z: z * z)(np.ones((3, 4), complex))


def test_no_damaged_request_crashes(kernel, monkeypatch):
    def everything(windows, planes, filters):
        real, imaginary = windows.analyze(planes)
        back = windows.synthesize(real @ real.T @ real, imaginary - real.mean(0), planes.shape)
        return fused.correlate(back[..., None], filters)

    calls, call = [], Kernel.call
    monkeypatch.setattr(Kernel, "call", lambda *given: calls.append(given[1:]) or call(*given))
    on_kernel(everything)(windows_and_matrices(2)[0], normal(0, 1, 4, 6), normal(1, 3, 3, 1, 2))
    request, inputs, outputs = calls[-1]
    refused = 0
    for position, word in enumerate(request):
        for damage in (-1, 0, word - 1, word + 1, 40, 2**62):
            damaged = np.where(np.arange(len(request)) == position, damage, request)
            try:
                call(kernel, damaged, inputs, outputs)
            except ValueError:
                refused += 1
    assert refused > 2 * len(request)
