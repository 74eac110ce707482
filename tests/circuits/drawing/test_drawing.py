import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import tncircuit as tn
from tests.circuits.reference import circuits, random_circuit
from tncircuit.drawing.layout import columns_of


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


@given(circuits())
def test_packing_shows_every_gate_without_overlap(circuit):
    columns = columns_of(circuit.gates, circuit.n_wires)
    assert sum(map(len, columns)) == sum(bool(gate.wires) for gate in circuit.gates)
    for glyphs in columns:
        assert all(set(a.span).isdisjoint(b.span) for a, b in itertools.combinations(glyphs, 2))
    for wire in range(circuit.n_wires):
        drawn = [(*g.marks, g.box[0]) for glyphs in columns for g in glyphs]
        assert [w for w in drawn if wire in w] == [
            g.wires for g in circuit.gates if wire in g.wires
        ]


def test_the_text_diagram():
    assert str(tn.qft(2, "phases")).splitlines() == [
        "0: ──H──P*────→ 1",
        "        │",
        "1: ─────●──H──→ 0",
    ]
    assert max(map(len, str(tn.qft(12)).splitlines())) <= 100


def test_trainable_gates_differ_and_angles_are_optional():
    circuit = tn.qft(3, "phases")
    figure = circuit.draw(angles=True, legend=False, labels=["a", "b", "c"])
    colours = [patch.get_facecolor() for patch in figure.axes[0].patches]
    assert sorted(colours.count(colour) for colour in set(colours)) == [3, 3]
    assert {"π/2", "π/4", "a", "c"} <= set(texts(figure))
    assert "π/2" not in texts(circuit.draw())


def test_boxes_never_overlap_when_folded():
    circuit = random_circuit(0, 4, 60)
    folded, flat = circuit.draw(fold=8, angles=True), circuit.draw(fold=None, angles=True)
    boxes = [patch.get_bbox() for patch in folded.axes[0].patches]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert folded.get_figwidth() < flat.get_figwidth() / 3


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_saving(tmp_path, suffix, start):
    circuit, path = tn.qft(4), tmp_path / f"picture.{suffix}"
    for draw in (circuit.draw, circuit.draw_network, circuit.plan().draw, tn.Circuit(1).draw):
        draw(path=path)
        assert path.read_bytes().startswith(start)
        path.unlink()


def test_given_axes_blocks_and_notebooks():
    figure = Figure()
    assert tn.qft(3).draw(figure.add_subplot(), blocks=[("F", range(3, 6))]) is figure
    assert [text for text in texts(figure) if text in "HDF"] == ["H", "D", "D", "F"]
    assert tn.qft(2)._repr_png_().startswith(b"\x89PNG")


STANDARD_GATES = "rx(0.3) q[0]; ry(2) q[0]; y q[0]; sx q[1]; tdg q[1]; crz(pi/2) q[1], q[0];"


@pytest.mark.parametrize("angles", [False, True])
def test_standard_gates_show_their_names_and_angles(angles):
    header = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2];'
    circuit = tn.from_qasm(header + STANDARD_GATES, angles=angles)
    assert {"RX", "0.3", "RY", "2", "Y", "√X", "T†", "RZ", "π/2"} <= set(texts(circuit.draw()))
    assert "RX(0.3)*─RY(2)*─Y──RZ(π/2)*" in str(circuit)


def test_controls_swaps_and_names_in_text():
    gates = [tn.Controlled(tn.SWAP(1, 2), 0), tn.RZZ(0, 1, -2 * tn.Parameter("t")), tn.CNOT(2, 1)]
    assert str(tn.Circuit(3, gates)).splitlines()[::2] == [
        "0: ──●──◆─────────────",
        "1: ──x──RZZ(-2*t)*─X──",
        "2: ──x─────────────●──",
    ]


def test_a_qft_of_20_wires_fits_a_page():
    figure = tn.qft(20).draw()
    assert (sorted(figure.get_size_inches()) <= np.array([8.3, 11.7])).all()
    assert min(text.get_fontsize() for text in figure.axes[0].texts) > 4
    assert sum(line.get_marker() == "D" for line in figure.axes[0].lines) == 2 * 190


@given(circuits(6, 25) | st.just(tn.qft(10)))
def test_no_edge_runs_through_another_tensor(circuit):
    graph = circuit.to_networkx()
    for a, b, route in graph.edges(data="route"):
        assert {route[0], route[-1]} == {graph.nodes[end]["pos"] for end in (a, b)}
        points = np.concatenate([np.linspace(*pair, 200) for pair in itertools.pairwise(route)])
        others = [p for n, p in graph.nodes(data="pos") if n[0] == "gate" and n not in (a, b)]
        assert (np.linalg.norm(points[:, None] - np.reshape(others, (-1, 2)), axis=2) > 0.4).all()


def test_the_graph_shows_hyper_edges():
    gates = [tn.H(0), tn.ControlledPhase(0, 1, 1.0), tn.Diagonal([0], np.ones(2)), tn.H(0)]
    graph = tn.Circuit(2, gates).to_networkx()
    hubs = [set(graph[node]) for node, kind in graph.nodes(data="kind") if kind == "index"]
    assert sorted(hubs, key=len) == [
        {("in", 1), ("gate", 1), ("out", 1)},
        {("gate", i) for i in range(4)},
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "a.doc"}, ".svg"),
        ({"labels": ["a"]}, "each of the 2"),
        ({"fold": 0}, "fold"),
        ({"blocks": [("F", [0, 2])]}, "run"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        tn.qft(2).draw(**options)


@pytest.mark.parametrize(
    "name", [r"$\theta_1$", r"$\alpha\beta\gamma\delta$", "a_long_name_{12}", r"$\oops$"]
)
def test_a_name_fits_its_box(name):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure = tn.Circuit(1, [tn.RZ(0, 2 * tn.Parameter(name))]).draw(legend=False)
    figure.draw(renderer := FigureCanvasAgg(figure).get_renderer())
    (note,), (box,) = (
        [t for t in figure.axes[0].texts if name in t.get_text()],
        figure.axes[0].patches,
    )
    assert note.get_window_extent(renderer).width < box.get_window_extent(renderer).width
