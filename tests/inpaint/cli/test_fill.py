import os
from pathlib import Path

import numpy as np
import pytest

import tncircuit as tn
from inpainting import files, load_model
from inpainting.cli import main
from inpainting.files.description.signal import Signal
from tests.inpaint.files.scenes import GAPS, SCENE, assert_filled, bands


@pytest.mark.parametrize("typed", ["-1e30", "-3.40282E+38", "-inf", "-9999.9"])
def test_negative_values_are_no_flags(fill, typed):
    stored = np.finfo("f4").min if "E" in typed else float(typed)
    np.save("in.npy", np.where(GAPS, stored, SCENE).astype("f4"))
    fill(f"in.npy --no-data {typed} -o out.npy")
    assert_filled(np.load("out.npy"), SCENE.astype("f4"))


def test_repeated_options_add_up(fill):
    left = np.arange(GAPS.shape[1]) < 9
    np.save("in.npy", np.where(GAPS, -1 - left, SCENE))
    for name, mask in {
        "a": GAPS & left,
        "b": GAPS & ~left,
        "c": ~GAPS & left,
        "d": ~GAPS & ~left,
    }.items():
        np.save(name, mask)
    for options in (
        "--no-data -1 --no-data -2",
        "--missing a.npy --missing b.npy",
        "--observed c.npy --observed d.npy",
    ):
        fill(f"in.npy {options} -o out.npy")
        assert_filled(np.load("out.npy"), SCENE)


def test_a_value_that_is_no_colour_counts_in_each_band(fill):
    truth, gaps = bands(3, "i2"), np.dstack([GAPS, GAPS[::-1], GAPS | True])
    np.save("in.npy", np.where(gaps, -9999, truth))
    assert "nothing is observed in channel 2" in fill("in.npy --no-data -9999 -o out.npy")
    result = np.load("out.npy")
    assert_filled(result[..., :2], truth[..., :2], gaps[..., :2])
    assert (result[..., 2] == -9999).all()


def test_filling_nothing_is_a_warning_and_no_data_at_all_names_its_cause(fill):
    np.save("in.npy", SCENE)
    assert "nothing was filled" in fill("in.npy --no-data 7 -o out.npy")
    np.save("in.npy", SCENE * np.nan)
    assert "mask" not in fill("in.npy -o out.npy", status=1)


def test_a_refusal_comes_before_the_work(fill, monkeypatch):
    monkeypatch.setattr("inpainting.files.jobs.pages.fill_array", pytest.fail)
    np.save("in.npy", np.where(GAPS, np.nan, SCENE))
    assert "cannot hold float64" in fill("in.npy -o out.png", status=1)


def test_a_folder_reads_its_model_and_lists_its_masks_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, array in (("in", SCENE), ("masks", 0 * GAPS)):
        os.mkdir(folder)
        for name in "abc":
            files.write_signal(
                Signal.of(array, "yx"), f"{folder}/{name}.{'npy' if folder == 'in' else 'tif'}"
            )
    load_model("qft-tied").save("model.npz")
    calls = []

    def count(owner, name):
        function = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda path, *a: calls.append(Path(path).name) or function(path, *a)
        )

    count(Path, "iterdir")
    count(tn.archive, "read")
    assert main(["fill", "in", "--missing", "masks", "--model", "model.npz", "-o", "out"]) == 0
    assert calls.count("model.npz") == calls.count("masks") == 1
