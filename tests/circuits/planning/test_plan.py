import numpy as np
import opt_einsum
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.reference import circuits, dense, random_circuit, random_states, randomised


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


@given(circuits(9, 60))
def test_the_stages_are_what_the_state_absorbs_on_opt_einsums_path(circuit):
    plan, last = circuit.plan(), [opt_einsum.get_symbol(wire) for wire in range(circuit.n_wires)]
    terms = ["".join(last)]
    for index, gate in enumerate(circuit.gates, circuit.n_wires):
        terms.append("".join(last[wire] for wire in gate.wires))
        if isinstance(gate, tn.H | tn.U2):
            last[gate.wire] = opt_einsum.get_symbol(index)
            terms[-1] += last[gate.wire]
    assert isinstance(plan.optimizer, opt_einsum.paths.PathOptimizer)
    shapes, equation = ((2,) * len(term) for term in terms), f"{','.join(terms)}->{''.join(last)}"
    path, _ = opt_einsum.contract_path(equation, *shapes, shapes=True, optimize=plan.optimizer)
    assert len(path) == len(plan.gate_path) == max(len(circuit.gates), 1)
    tensors, absorbed = [{"state"}, *({gate} for gate in range(len(circuit.gates)))], []
    for positions in plan.gate_path[: len(circuit.gates)]:
        pair = [tensors.pop(position) for position in sorted(positions, reverse=True)]
        absorbed += [tuple(sorted(a)) for a, b in (pair, pair[::-1]) if "state" in b]
        tensors.append(pair[0] | pair[1])
    assert absorbed == [stage.gates for stage in plan.stages]


@given(circuits(6, 25))
def test_quimb_contracts_along_the_planners_path(circuit):
    indices = [f"{side}{wire}" for side in "kb" for wire in range(circuit.n_wires)]
    tensor = circuit.to_quimb().contract(output_inds=indices, optimize=circuit.plan().optimizer)
    assert_allclose(tensor.data.reshape(2**circuit.n_wires, -1), dense(circuit), atol=1e-12)
