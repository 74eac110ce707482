"""What happens at the edge of memory and of patience."""

import jax
import numpy as np
import pytest
import scipy.sparse

import tncircuit as tn
from tests.circuits.reference import random_circuit, state_of
from tncircuit.queries import answers, routes, sampling, search

STEP = [tn.RZZ(w, w + 1, 0.1) for w in [*range(0, 59, 2), *range(1, 59, 2)]]
ISING = tn.Circuit(60, (STEP + [tn.RX(w, 0.1) for w in range(60)]) * 20)


@pytest.fixture
def no_patience(monkeypatch):
    for module in (routes, search):
        monkeypatch.setattr(module, "MOST_SEARCH", 0)


@pytest.mark.parametrize(("limit", "advises"), [(None, False), (2**60, False), (2**20, True)])
def test_a_refusal_gives_only_advice_that_can_help(no_patience, limit, advises):
    with pytest.raises(MemoryError, match=r"optimize='cotengra'.*circuit\.mps") as refusal:
        ISING.expectation("Z", 30, memory_limit=limit)
    assert ("raise memory_limit" in str(refusal.value)) == advises


def test_the_state_serves_whenever_it_fits(no_patience, monkeypatch):
    circuit = random_circuit(0, 15, 500)
    monkeypatch.setattr(answers, "machine_memory", lambda: 4 * 16 << 15)
    monkeypatch.setattr(answers, "_READING_COST", 2**60)
    monkeypatch.setattr(search, "MOST_WORK", 0)
    expected = (abs(state_of(circuit)) ** 2).reshape(2, -1).sum(1) @ [1, -1]
    assert circuit.expectation("Z", 0) == pytest.approx(expected)


def test_a_network_too_large_to_simplify_is_still_shrunk_by_its_zeros(monkeypatch):
    for module in (routes, search):
        monkeypatch.setattr(module, "MOST_SEARCH", 2**28)
    ghz = tn.Circuit(50, [tn.H(0), *(tn.CNOT(wire, wire + 1) for wire in range(49))])
    # Outcome k has the chance (1 + cos(2 pi k / N)) / N, and ZZ is the cosine's sign.
    assert (tn.qft(50) @ ghz).expectation("ZZ", [0, 1]) == pytest.approx(2 / np.pi)


def test_long_work_is_announced(monkeypatch):
    monkeypatch.setattr(search, "_PACE", 1)
    with pytest.warns(UserWarning, match=r"may take some \d+ minutes"):
        assert tn.qft(40).expectation("X", 0) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(8))
def test_a_mean_of_zero_survives_simplification(seed):
    rng, gates = np.random.default_rng(seed), [tn.H(wire) for wire in range(30)]
    for _ in range(220):
        a, b = map(int, rng.permutation(30)[:2])
        gates.append([tn.H(a), tn.S(a), tn.CNOT(a, b), tn.CZ(a, b), tn.T(a)][rng.integers(5)])
    assert abs(tn.Circuit(30, gates).expectation("".join(rng.choice(list("XYZ"), 30)))) < 1e-9


@pytest.mark.parametrize("n_wires", [18, 50])
def test_a_sparse_observable_stays_sparse(n_wires):
    ones = np.bitwise_count(np.arange(2**18)).astype(float)
    hop = scipy.sparse.kron([[0, 1], [1, 0]], scipy.sparse.eye(2**17))
    circuit = tn.Circuit(n_wires, [tn.H(0), tn.X(1)])
    found = circuit.expectation(scipy.sparse.diags(ones) + 3 * hop, range(18))
    assert found == pytest.approx(4.5) and found.dtype == float


@pytest.mark.parametrize("n_wires", [3, 40])
def test_a_traced_key_gives_the_bits_of_a_concrete_one(n_wires):
    def draw(key, angle):
        return tn.Circuit(n_wires, [tn.RY(0, angle), tn.CNOT(0, 2)]).sample(64, key)

    keys = jax.random.split(jax.random.key(0))
    first, second = jax.jit(jax.vmap(draw, (0, None)))(keys, 1.5)
    assert (first == draw(keys[0], 1.5)).all() and (first != second).any()
    assert (jax.jit(draw)(7, 1.5) == draw(7, 1.5)).all()
    assert jax.grad(lambda angle: angle * draw(keys[0], angle).sum())(1.5) == first.sum()


def test_hopeless_samples_are_refused_before_any_is_drawn(no_patience, monkeypatch):
    monkeypatch.setattr(sampling, "run", None)
    with pytest.raises(MemoryError, match=r"circuit\.mps"):
        random_circuit(0, 110, 2500).sample(1)
