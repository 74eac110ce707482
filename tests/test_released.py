"""A program written against any release still finds its names, arguments and flags.

`python tests/test_released.py`, run against a release, prints that release's record.
"""

import argparse
import functools
import inspect
import json
import re
from pathlib import Path

import pytest

import inpainting
import tncircuit
from inpainting import cli

# Each release, and its default model: the one default that may move on, to a better one.
RELEASES = {"7de9b3b": "qft-tiles", "1bf8536": "qft-hybrid"}
PACKAGES = {"tncircuit": tncircuit, "inpainting": inpainting}
MADE_BY_CIRCUITS = ("tncircuit.Plan", "tncircuit.PreparedCircuit")


def find(name):
    package, *path = name.split(".")
    return functools.reduce(getattr, path, PACKAGES[package])


def described(default):
    return re.sub(" at 0x[0-9a-f]+", "", repr(default))


def arguments(function):
    """(name, kind, default) of each public argument, or None for what is not called."""
    if not inspect.isfunction(function) and not inspect.ismethod(function):
        return arguments(function.__init__) if inspect.isclass(function) else None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else described(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def flags():
    (commands,) = (
        a for a in cli.build_parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    return {
        f"{command} {flag}": [action.nargs, action.required, sorted(action.choices or ())]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def released(release):
    record = Path(__file__).with_name("formats") / f"interface-{release}.json"
    return json.loads(record.read_text("utf-8"))


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_take_their_released_arguments(release):
    model = repr(RELEASES[release])
    for name, old in released(release)["names"].items():
        new = arguments(find(name))
        if not old or name in MADE_BY_CIRCUITS:
            continue
        positional = [a[0] for a in old if a[1] == "POSITIONAL_OR_KEYWORD"]
        assert [a[0] for a in new if a[1] != "KEYWORD_ONLY"][: len(positional)] == positional, name
        defaults = {argument: default for argument, _, default in new}
        for argument, _, default in old:
            assert argument in defaults, name
            assert default in (None, model, defaults.pop(argument)), (name, argument)
        added = [a for a in new if a[0] in defaults and not a[1].startswith("VAR")]
        assert all(default is not None for *_, default in added), name


@pytest.mark.parametrize("release", RELEASES)
def test_released_flags_are_still_there(release):
    now = flags()
    for flag, (count, was_required, choices) in released(release)["flags"].items():
        new_count, is_required, new_choices = now.pop(flag)
        assert new_count == count and is_required <= was_required, flag
        assert not new_choices or set(choices) <= set(new_choices), flag
    commands = {flag.split()[0] for flag in released(release)["flags"]}
    assert not [
        flag for flag, (_, needed, _) in now.items() if needed and flag.split()[0] in commands
    ]


def test_released_attributes_of_instances():
    """A record holds only what the classes themselves show."""
    circuit = tncircuit.qft(2)
    for instance, names in [
        (circuit, "n_wires gates output_order"),
        (circuit.plan(), "stages path flops"),
        (circuit.coherence_certificate(), "pinned gates bare_wires reasons"),
        (tncircuit.RX(0, 0.1), "name wires angles"),
        (inpainting.load_transform("qft-phases"), "rows columns training"),
        (inpainting.load_model("qft-tiles"), "parameters training"),
        (inpainting.load_model("qft-hybrid"), "parameters training"),
        (inpainting.TrainingDiverged("message"), "model"),
    ]:
        assert [name for name in names.split() if not hasattr(instance, name)] == []


@pytest.mark.parametrize("name", ["dft", "haar", "qft-tied", "butterfly"])
def test_transforms_load_as_transforms(name):
    assert isinstance(inpainting.load_model(name), inpainting.Transform)


if __name__ == "__main__":
    manual = (Path(inpainting.__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    names = ["inpainting.cli.main"]
    for name in (f"{key}.{name}" for key, package in PACKAGES.items() for name in package.__all__):
        owner = find(name)
        members = dir(owner) if inspect.isclass(owner) or inspect.ismodule(owner) else []
        members = [m for m in members if m not in [a[0] for a in arguments(owner) or ()]]
        before = name.split(".")[1] + r"\." if inspect.ismodule(owner) else "[.`]"
        names += [name, *(f"{name}.{m}" for m in members if re.search(rf"{before}{m}\b", manual))]
    parts = {"names": {name: arguments(find(name)) for name in names}, "flags": flags()}
    print(json.dumps(parts).replace('], "', '],\n"').replace('null, "', 'null,\n"'))
