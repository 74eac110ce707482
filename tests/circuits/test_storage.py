import io
import json
import zipfile
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tncircuit as tn
from tests.circuits.reference import circuits, random_circuit, randomised


def assert_same(a, b):
    assert jax.tree.structure(a) == jax.tree.structure(b)
    jax.tree.map(np.testing.assert_array_equal, a, b)


def replace_member(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)


@pytest.fixture
def saved(tmp_path):
    tn.qft(3, "rotations").save(tmp_path / "circuit.npz")
    return tmp_path / "circuit.npz"


@given(circuit=circuits() | st.just(randomised(tn.qft(4, tied=True), 0)))
def test_round_trip_is_exact(tmp_path, circuit):
    circuit.save(tmp_path / "c.npz")
    assert_same(tn.load(tmp_path / "c.npz"), circuit)


def named_circuit():
    gates = [
        tn.Controlled(tn.RY(1, tn.Parameter("a") ** 2 - tn.Parameter("b")), 0),
        tn.NamedGate("u", [0], 0.1, "b", 0.3, frozen=True),
        tn.Controlled(tn.Diagonal([0], [0.4, 0.5]), 1),
        tn.RZZ(0, 1, 0.6),
        tn.SWAP(0, 1),
    ]
    return tn.Circuit(2, gates).bind({"a": 0.7})


def test_names_controls_and_bindings_are_saved_as_version_2(tmp_path, saved):
    named_circuit().save(tmp_path / "c.npz")
    for path in (tmp_path / "c.npz", Path(__file__).parents[1] / "formats" / "circuit-2.npz"):
        assert_same(tn.load(path), named_circuit())
    for path, version in [(saved, 1), (tmp_path / "c.npz", 2)]:
        with zipfile.ZipFile(path) as archive:
            assert json.loads(archive.read("header.json"))["version"] == version


@settings(max_examples=200)
@given(position=st.floats(0, 1, exclude_max=True), byte=st.integers(0, 255), cut=st.booleans())
def test_a_damaged_file_is_refused_or_read_whole(tmp_path, position, byte, cut):
    circuit, path = random_circuit(0, 3, 8), tmp_path / "c.npz"
    circuit.save(path)
    content = path.read_bytes()
    at = int(position * len(content))
    path.write_bytes(content[:at] if cut else content[:at] + bytes([byte]) + content[at + 1 :])
    try:
        loaded = tn.load(path)
    except ValueError as error:
        assert "damaged" in str(error)
    else:
        assert_same(loaded, circuit)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"version": 99}, "upgrade tncircuit"),
        ({"format": "tncircuit model"}, "is a tncircuit model file"),
        ({"n_wires": 10**12}, "past the limits"),
        ({"gates": [["H", [7], True, None]]}, "out of range"),
        ({"gates": [["Diagonal", [0, 0], True, None]]}, "malformed"),
        ({"gates": [["rx", [0], True, None]]}, "malformed"),
        ({"gates": [["x", [0], True, None, [], [0]]]}, "malformed"),
        ({"gates": [["rx", [0], True, None, [["eval", "a"]], []]]}, "unknown operation"),
    ],
)
def test_a_wrong_header_is_named(saved, fields, message):
    replace_member(saved, "header.json", lambda text: json.dumps(json.loads(text) | fields))
    with pytest.raises(ValueError, match=message):
        tn.load(saved)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{"a": 1}], object), "other than numbers"),
        (np.ones((3, 2, 2), complex), "not unitary"),
        (np.full((3, 2, 2), np.nan), "NaN"),
    ],
)
def test_a_wrong_array_is_named(saved, array, message):
    np.save(buffer := io.BytesIO(), array)
    replace_member(saved, "rotations.npy", lambda _: buffer.getvalue())
    with pytest.raises(ValueError, match=message):
        tn.load(saved)


def test_a_file_that_unpacks_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(tn.archive, "MOST_BYTES", 100)
    with pytest.raises(ValueError, match="limit"):
        tn.load(saved)


def test_a_failed_write_leaves_the_old_file(saved):
    before = saved.read_bytes()
    with pytest.raises(RuntimeError), tn.archive.atomic_path(saved) as partial:
        partial.write_bytes(b"half")
        raise RuntimeError
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
