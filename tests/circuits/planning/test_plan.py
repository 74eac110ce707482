import numpy as np
import opt_einsum
import pytest
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.reference import dense, random_circuit, random_states, randomised


def test_the_qft_plans_into_three_small_stages():
    plan = tn.qft(9).plan(512)
    assert [stage.active for stage in plan.stages] == [(0, 1, 2), (3, 4, 5), (6, 7, 8)]
    assert plan is randomised(tn.qft(9), 0).plan(512)
    assert all(word in str(plan) for word in ("3 stages", "0 reorderings", "FLOPs", "peak memory"))


@pytest.mark.usefixtures("without_kernel")
def test_opt_einsum_orders_the_gates_of_a_stage_and_the_stages_only_if_asked(monkeypatch):
    asked = []

    def last_first(inputs, *_):
        asked.append(len(inputs))
        return [(last - 1, last) for last in range(len(inputs) - 1, 0, -1)]

    monkeypatch.setattr(opt_einsum.paths, "get_path_fn", lambda name: last_first)
    circuit, x = random_circuit(20_001, 7, 60), random_states(0, 128)
    default = circuit.plan()
    assert len(default.stages) > 2 and not asked
    assert_allclose(circuit.apply(x), dense(circuit) @ x, atol=1e-12)
    assert asked and set(asked) <= {len(stage.nodes) for stage in default.stages}

    chosen = circuit.plan(optimize="greedy")
    assert chosen.stages == default.stages
    assert list(chosen.path) == last_first(np.empty(len(default.stages) + 1)) != list(default.path)
    assert_allclose(circuit.apply(x, optimize="greedy"), dense(circuit) @ x, atol=1e-12)
