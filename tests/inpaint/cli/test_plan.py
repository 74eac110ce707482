"""`plan` and `rehearse`, and `fill` on what an instrument sends back."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from inpainting import Acquisition, inpaint
from inpainting.cli import main
from inpainting.scanning.rehearsal import Dose, coarse_raster
from tests.inpaint.probes import Probe, fixed, mask_of, particles, told

SHAPE = (48, 64)
SCENE = particles(SHAPE, np.random.default_rng(0), 5)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        found, said = main(line.split()), capsys.readouterr()
        assert found == status, said.err
        return said.err if status else said.out

    return run


def listed(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, encoding="utf-8")[:, ::-1]


def test_a_first_batch_as_a_list_and_as_masks(run):
    for name in ("first.csv", "first.png", "first.npy"):
        assert "307 positions" in run(f"plan --size 64x48 --rate 0.1 --seed 3 -o {name}")
    expected = Acquisition(SHAPE, seed=3).ask(307)
    assert_array_equal(listed("first.csv"), expected)
    assert_array_equal(Image.open("first.png"), 255 * mask_of(expected, SHAPE))
    assert_array_equal(np.load("first.npy"), mask_of(expected, SHAPE), strict=True)
    assert "128 positions" in run("plan --size 64x48 --count 150 --path lines -o lines.csv")


def test_a_loop_through_files_in_stage_units(run):
    grid, names = "--size 64x48 --pixel-size 0.25um --origin -8,-6", []
    for batch in range(3):
        run(f"plan {' '.join(names)} {grid} --count 150 -o next.csv")
        at = listed("next.csv")
        names.append(f"batch{batch}.csv")
        table = np.c_[1000 * at[:, ::-1], Probe(SCENE)((at - [-6, -8]) / 0.25)]
        np.savetxt(names[-1], table, delimiter=",", header="x_nm,y_nm,counts")
    tables = [listed(name) for name in names]
    values, positions = (
        np.concatenate(tables)[:, 0],
        (np.concatenate(tables)[:, 1:] + [6e3, 8e3]) / 250,
    )
    assert mask_of(positions, SHAPE).sum() == 450
    assert_array_equal(told(SHAPE, positions[:300], values[:300]).ask(150), positions[300:])


def test_an_image_with_gaps_serves_as_what_was_measured(run):
    seen = mask_of(fixed(SHAPE), SHAPE)
    np.save("so_far.npy", np.where(seen, SCENE, np.nan))
    run("plan so_far.npy --rate 0.2 -o next.npy")
    new = np.load("next.npy")
    assert not (new & seen).any() and (new | seen).sum() == 614
    assert new[SCENE > 0.1].mean() > 3 * new[SCENE < 0.001].mean()


def test_fill_corrects_a_list_as_an_acquisition_does(run):
    scene = np.sin(np.arange(48) / 3)[:, None] * np.cos(np.arange(64) / 4)
    commands = fixed(SHAPE, 0.3)
    values = Probe(scene, 0.2)(commands)
    np.savetxt("scan.csv", np.c_[commands[:, ::-1], values], delimiter=",", header="x,y,value")
    said = run("fill scan.csv --size 64x48 -o out.npy --lag")
    assert float(said.split("its commands by ")[1].split("%")[0]) == pytest.approx(20, abs=1)
    expected = told(SHAPE, commands, values, lag="auto").reconstruct().image
    assert_allclose(np.load("out.npy"), expected, atol=1e-5)
    assert abs(expected - scene).mean() < 0.02


def table_of(printed, n_rates):
    rows = [line.rsplit(None, n_rates) for line in printed.splitlines()[3:-1] if line[-1].isdigit()]
    return {name: [float(cell) for cell in cells] for name, *cells in rows}


def test_a_rehearsal_gives_the_errors_that_those_scans_have(run):
    np.save("full.npy", SCENE)
    table = table_of(run("rehearse full.npy --rates 0.3 0.1"), 2)
    assert list(table) == ["points", "line-hop", "lines", "spiral", "coarse raster"]
    assert all(low > high for low, high in table.values())
    assert table["points"][0] < table["coarse raster"][0]
    raster = mask_of(coarse_raster(SHAPE, 0.1), SHAPE)
    assert raster.mean() == pytest.approx(0.1, abs=0.005)
    error = np.sqrt(np.mean((inpaint(SCENE, observed=raster) - SCENE) ** 2))
    assert table["coarse raster"][0] == pytest.approx(error, rel=1e-3)
    assert np.asarray(Image.open("rehearsal.png")).std() > 10


@pytest.mark.parametrize(("read_noise", "pays"), [(0, False), (30, True)])
def test_read_noise_decides_whether_to_sub_sample(run, read_noise, pays):
    np.save("full.npy", SCENE + 0.1)
    line = f"rehearse full.npy --rates 0.1 --paths points --counts 100 --read-noise {read_noise}"
    table = table_of(run(line), 1)
    assert (table["points"] < table["complete, same dose"]) == pays


def test_a_dose_has_the_stated_noise():
    measured = Dose(50, 3).measured(np.full((300, 300), 2.0), 0.1, np.random.default_rng(0))
    assert measured.mean() == pytest.approx(2, rel=0.01)
    assert measured.var() == pytest.approx((5 + 9) * (2 / 5) ** 2, rel=0.02)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan --count 5 -o a.csv", "give --size"),
        ("plan scan.csv --count 5 -o a.csv", "give --size"),
        ("plan scan.csv --size 4 --count 5 -o scan.csv", "also an input"),
        ("plan --size 4 --count 5 -o scan.csv", "would be lost"),
        ("plan gaps.npy --lag --count 5 -o a.csv", "order of the samples"),
        ("fill scan.csv --pixel-size 500nm -o a.npy", "within one pixel"),
        ("plan scan.csv --size 2 --rate 0.25 -o a.csv", "adds nothing"),
        ("plan --size 8 --rate 10 -o a.csv", "write 10% as 0.1"),
        ("plan --size 8 --count 5 -o a.jpg", "blur"),
        ("plan gaps.npy --size 9 --count 5 -o a.csv", "unlike --size"),
        ("rehearse gaps.npy", "complete scan"),
        ("rehearse gaps.npy --read-noise 2", "--counts"),
        ("fill gaps.npy --lag auto -o a.npy", "for a CSV"),
    ],
)
def test_refusals(run, line, message):
    Path("scan.csv").write_text("x,y,value\n0,0,1\n1,1,2\n")
    np.save("gaps.npy", np.where(np.eye(8), 1, np.nan))
    assert message in run(line, 1)
    assert sorted(os.listdir()) == ["gaps.npy", "scan.csv"]
