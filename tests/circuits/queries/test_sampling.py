import jax
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.stats import binom

import tncircuit as tn
from tests.circuits.queries.test_networks import compiled_circuit
from tests.circuits.reference import random_circuit, seeds
from tncircuit.queries import sampling

SHOTS = 4000


def assert_drawn_from(bits, probabilities):
    """No count lies further out than one in ten million would."""
    counts = np.bincount(bits @ 2 ** np.arange(bits.shape[1])[::-1], minlength=len(probabilities))
    low, high = binom.interval(1 - 1e-7, len(bits), probabilities.clip(0, 1))
    assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.parametrize("way", ["vector", "tree", "gates"])
@settings(max_examples=8)
@given(seed=seeds)
def test_samples_follow_the_state(monkeypatch, way, seed):
    monkeypatch.setattr(sampling, "_FEW_LABELS", -1 if way == "tree" else 99)
    circuit = compiled_circuit(seed, 5, 8) @ random_circuit(seed, 5, 20)
    options = {} if way == "vector" else {"optimize": "greedy", "memory_limit": 2**24}
    bits = circuit.sample(SHOTS, seed, **options)
    assert (bits.shape, bits.dtype) == ((SHOTS, 5), np.int32)
    assert_drawn_from(bits, abs(circuit.state()) ** 2)


def test_a_seed_repeats_its_bits_even_under_jit():
    circuit = random_circuit(0, 4, 12)
    bits = circuit.sample(50, seed=1)
    assert (bits == circuit.sample(50, seed=1)).all() and (bits != circuit.sample(50, 2)).any()
    assert (jax.jit(lambda circuit: circuit.sample(50, seed=1))(circuit) == bits).all()
    assert (circuit.sample(9, jax.random.key(1)) == circuit.sample(9, jax.random.PRNGKey(1))).all()
    assert circuit.sample(0).shape == circuit.sample(0, optimize="greedy").shape == (0, 4)


def test_a_wide_ghz_state():
    ghz = tn.Circuit(127, [tn.H(0), *(tn.CNOT(w, w + 1) for w in range(126))])
    bits = ghz.sample(1000)
    assert (bits == bits[:, :1]).all() and 420 < bits[:, 0].sum() < 580
    turned = jax.jit(lambda t: ghz.then(tn.Circuit(1, [tn.RX(0, t)]), [0]).sample(50))(np.pi)
    assert (turned[:, 1:] != turned[:, :1]).all() and 0 < turned[:, 0].sum() < 50


def test_a_wide_shallow_circuit_against_its_light_cones():
    rng, gates = np.random.default_rng(0), []
    for layer in range(4):
        gates += [tn.RY(w, rng.normal()) for w in range(60)]
        gates += [tn.CZ(w, w + 1) for w in range(layer % 2, 59, 2)]
    circuit = tn.Circuit(60, gates)
    bits = circuit.sample(SHOTS)
    for wires in ([0, 1, 2], [29, 30, 31], [58, 3, 59]):
        assert_drawn_from(bits[:, wires], circuit.probabilities(wires))


def test_a_wide_qft_finds_a_period():
    # The multiples of 8, shifted by 1, transform to the multiples of 2**40 / 8.
    start = tn.Circuit(40, [*(tn.H(w) for w in range(37)), tn.X(39)])
    bits = start.then(tn.qft(40)).sample(500)
    assert not bits[:, 3:].any()
    assert_drawn_from(bits[:, :3], np.full(8, 1 / 8))
