"""Whatever the order of a file's axes, a mask finds its own, and another reader sees the same."""

import os
import tracemalloc
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from ncempy.io import emd
from numpy.testing import assert_allclose, assert_array_equal

from inpainting import inpaint
from tests.inpaint.stand_ins import Smooth

pytestmark = pytest.mark.filterwarnings("ignore")

AXES = {"y": "[n_m]", "x": "[n_m]", "energy": "eV", "time": "[s]"}
SEEN = np.random.default_rng(0).random((6, 6)) < 0.5


@pytest.fixture(scope="module")
def hs():
    import hyperspy.api

    return hyperspy.api


def write_emd(path, data, axes):
    with h5py.File(path, "w") as file:
        file.attrs.update(version_major=0, version_minor=2)
        group = file.create_group("data/scan")
        group.attrs.update(emd_group_type=1, dwell=2e-6)
        group["data"] = data
        for number, (name, units, places) in enumerate(axes, 1):
            group[f"dim{number}"] = places
            group[f"dim{number}"].attrs.update(name=name, units=units)


def by_ncempy(path):
    with emd.fileEMD(path, readonly=True) as file:
        data, dims = file.get_emdgroup(file.list_emds[0])
        return data, [(name, np.round(places, 9).tolist()) for places, name, _ in dims]


def patterns(shape):
    return np.random.default_rng(1).integers(1, 200, shape, np.uint16)


@settings(max_examples=40, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(
    names=st.sampled_from(["y x", "y x energy", "y x time", "y x energy time"]).flatmap(
        lambda names: st.permutations(names.split())
    ),
    detour=st.sampled_from([None, "hspy", "h5"]),
)
def test_measured_values_and_axes_survive_any_order_of_equal_sizes(fill, names, detour):
    order = [name for name in ("y", "x", "energy", "time") if name in names]
    seen = SEEN.reshape(6, 6, *[1] * (len(names) - 2)).transpose([order.index(n) for n in names])
    data = patterns([6] * len(names)) * seen
    axes = [
        (name, AXES[name], at + np.arange(6.0) ** (1 + (name == "time")))
        for at, name in enumerate(names)
    ]
    write_emd("in.emd", data, axes)
    np.save("mask.npy", SEEN)
    fill(f"in.emd --observed mask.npy -o out.{detour or 'emd'}")
    if detour:
        fill(f"out.{detour} --no-data 0 -o out.emd")
    found, dims = by_ncempy("out.emd")
    theirs = by_ncempy("in.emd")[1]
    assert sorted(dims) == sorted(theirs) and (detour or dims == theirs)
    found = found.transpose([dims.index(own) for own in theirs])
    assert_array_equal(found * seen, data)
    assert found.min() > 0


@pytest.mark.parametrize("letters", ["ZYX", "TYX", "CYX", "TCYX", "ZCYX", "TZCYX"])
@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
def test_floats_keep_a_tiff_s_axes_and_steps(fill, letters, name):
    data = patterns([6] * len(letters))
    facts = {"axes": letters, "unit": "um", "spacing": 2.5, "finterval": 0.5}
    if "ome" in name:
        facts = {"axes": letters, "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}
        facts |= {"PhysicalSizeZ": 2.5, "TimeIncrement": 0.5}
    tifffile.imwrite(name, data, imagej="ome" not in name, resolution=(4, 4), metadata=facts)
    np.save("mask.npy", SEEN)
    fill(f"{name} --observed mask.npy --float -o out{name[1:]}")
    with tifffile.TiffFile(f"out{name[1:]}") as file:
        assert (file.series[0].axes, file.series[0].dtype) == (letters, np.float32)
        assert_array_equal(file.asarray() * SEEN, data * SEEN)
        if file.is_ome:
            kept = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            steps = [kept.get(key) for key in ("PhysicalSizeX", "PhysicalSizeZ", "TimeIncrement")]
        else:
            kept = file.imagej_metadata
            steps = [1 / file.pages[0].resolution[0], kept.get("spacing"), kept.get("finterval")]
    assert steps == [0.25, 2.5 if "Z" in letters else None, 0.5 if "T" in letters else None]


def scan_of_patterns(hs, data, names=("Scan x", "Scan y", "Detector x", "Detector y")):
    signal = hs.signals.Signal2D(data)
    for number, name in enumerate(names):
        signal.axes_manager[number].name = name
    signal.save("in.hspy", overwrite=True)
    return signal


@pytest.mark.parametrize("target", ["out.hspy", "float.hspy --float"])
def test_4d_stem_is_filled_along_the_scan_and_navigates_as_it_did(hs, fill, target):
    data = patterns((6, 6, 6, 6))
    signal = scan_of_patterns(hs, data)
    np.save("mask.npy", SEEN)
    assert "--axes yxcc or --axes ppyx" in fill(f"in.hspy --observed mask.npy -o {target}")
    result = hs.load(target.split()[0])
    cube = inpaint(data.reshape(6, 6, 36), observed=SEEN, axes="yxc", model=Smooth())
    assert_allclose(result.data, cube.reshape(data.shape), atol=0.5)
    assert [a.name for a in result.axes_manager.navigation_axes] == ["Scan x", "Scan y"]
    for given_, axes in ((signal, None), (data, "yxcc")):
        assert_array_equal(
            inpaint(given_, observed=SEEN, axes=axes, model=Smooth()).ravel(), cube.ravel()
        )


def test_unnamed_axes_are_told_by_what_is_blank_or_refused(hs, fill):
    data = patterns((6, 6, 6, 6))
    np.save("mask.npy", SEEN)
    for seen in (SEEN[..., None, None], SEEN):
        signal = scan_of_patterns(hs, data * seen, ())
        fill("in.hspy --observed mask.npy -o out.hspy")
        for found in (hs.load("out.hspy").data, inpaint(signal, observed=SEEN, model=Smooth())):
            assert_array_equal(found * seen, data * seen)
            assert found.min() > 0
    signal = scan_of_patterns(hs, data, ())
    assert "--axes ppyx or --axes yxcc" in fill("in.hspy --observed mask.npy -o no.hspy", status=1)
    with pytest.raises(ValueError, match="axes=ppyx or axes=yxcc"):
        inpaint(signal, observed=SEEN)


def test_a_detector_s_dead_pixels_are_filled_within_each_pattern(hs, fill):
    data = patterns((3, 4, 6, 6)).astype("f")
    scan_of_patterns(hs, np.where(SEEN, data, np.nan))
    fill("in.hspy -o out.hspy")
    result = hs.load("out.hspy")
    assert_array_equal(result.data, inpaint(data, observed=SEEN, axes="ppyx", model=Smooth()))
    assert result.axes_manager.navigation_shape == (4, 3)


@pytest.mark.parametrize("passes", [1, 2])
def test_a_movie_s_frames_go_to_their_positions(hs, fill, passes):
    at = np.tile(np.random.default_rng(2).permutation(np.argwhere(SEEN)), (passes, 1))
    mrcfile.write("movie.mrc", frames := patterns((len(at), 6, 6)))
    np.savetxt("at.csv", at[:, ::-1], "%d", ",", header="x,y")
    assert "gives their positions" in fill("movie.mrc --observed at.csv --size 7x6 -o out.hspy")
    result = hs.load("out.hspy")
    assert result.axes_manager.navigation_shape == (7, 6, 2)[: passes + 1] and result.data.min() > 0
    placed = result.data.reshape(passes, 6, 7, 6, 6)[np.arange(passes).repeat(SEEN.sum()), *at.T]
    assert_array_equal(placed, frames)


def test_a_list_stays_a_mask_where_the_frames_are_blank_around_it(fill):
    mrcfile.write("movie.mrc", frames := patterns((SEEN.sum(), 6, 6)) * SEEN)
    np.savetxt("at.csv", np.argwhere(SEEN)[:, ::-1], "%d", ",", header="x,y")
    fill("movie.mrc --observed at.csv -o out.npy")
    assert_array_equal(np.load("out.npy") * SEEN, frames)


def test_a_line_of_spectra(hs, fill):
    data, seen = np.outer(np.arange(1.0, 13), np.arange(1.0, 6)), np.arange(12) % 4 != 1
    hs.signals.Signal1D(data * seen[:, None]).save("in.hspy")
    np.save("mask.npy", seen)
    fill("in.hspy --observed mask.npy --float -o out.emd")
    fill("out.emd --no-data 0 -o out.hspy")
    assert hs.load("out.hspy").axes_manager.navigation_shape == (12,)
    for found in (
        hs.load("out.hspy").data,
        inpaint(data, observed=seen, axes="xc", model=Smooth()),
    ):
        assert_array_equal(found[seen], data[seen])
        assert_allclose(found[5], data[5], rtol=1e-5)


def test_several_signals_stay_apart_and_each_can_be_chosen(hs, fill):
    with h5py.File("in.emd", "w") as file:
        for number, (group, start) in enumerate([("a/EELS", 0), ("b/EELS", 480), ("c/EDS", 1)]):
            own = file.create_group(group)
            own.attrs["emd_group_type"], own["data"] = 1, patterns((6, 6, 8)) + number
            for at, name in enumerate(("y", "x", "energy"), 1):
                own[f"dim{at}"] = [start * (at == 3), start * (at == 3) + 1.0]
                own[f"dim{at}"].attrs["name"] = name
    np.save("mask.npy", SEEN)
    fill("in.emd --observed mask.npy -o all.hspy")
    found = {(s.metadata.General.title, s.axes_manager[-1].offset) for s in hs.load("all.hspy")}
    assert found == {("EELS", 0), ("EELS", 480), ("EDS", 1)}
    assert "EELS,1 EELS,2 EDS" in fill("in.emd --observed mask.npy -o all.tif", status=1)
    fill("in.emd --observed mask.npy --extension eels,2 -o one.hspy")
    assert hs.load("one.hspy").axes_manager[-1].offset == 480


def test_a_file_past_the_limit_is_refused_unread(fill):
    with h5py.File("in.hspy", "w") as file:
        file.attrs.update(file_format="HyperSpy", file_format_version="3.1")
        signal = file.create_group("Experiments/scan")
        data = signal.create_dataset("data", (130, 128, 256, 256), "u1", chunks=(1, 128, 256, 256))
        for axis, side in enumerate(data.shape):
            signal.create_group(f"axis-{axis}").attrs.update(size=side, navigate=axis < 2)
        for name in ("metadata/General", "metadata/Signal", "original_metadata"):
            signal.create_group(name)
    os.link("in.hspy", "in.h5")
    with mrcfile.new("in.mrc", np.zeros((2, 2), "f")) as file:
        file.header.nx = file.header.ny = 2**16
    tracemalloc.start()
    try:
        for name in ("in.hspy", "in.h5", "in.mrc"):
            assert "past the limit" in fill(f"{name} --no-data 0 -o out.hspy", status=1)
        assert tracemalloc.get_traced_memory()[1] < 2**29 and not Path("out.hspy").exists()
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("navigated", [(6,), (2, 3)])
def test_a_stack_with_a_dropped_frame_stays_a_stack(hs, fill, navigated):
    data = np.where(np.random.default_rng(3).random((6, 6, 6)) < 0.8, patterns((6, 6, 6)), np.nan)
    data[2] = np.nan
    hs.signals.Signal2D(data.reshape(*navigated, 6, 6)).save("in.hspy")
    assert "nothing is observed in page 2" in fill("in.hspy -o out.npy")


@pytest.mark.parametrize("name", ["out.tif", "out.ome.tif"])
def test_depth_before_time_is_turned_for_tiff(hs, fill, name):
    signal = hs.signals.Signal2D(data := patterns((3, 3, 6, 6)))
    for axis, (label, units) in zip(
        signal.axes_manager.navigation_axes, [("time", "s"), ("z", "nm")], strict=True
    ):
        axis.name, axis.units = label, units
    signal.save("in.hspy")
    fill(f"in.hspy --no-data 0 -o {name}")
    with tifffile.TiffFile(name) as file:
        assert file.series[0].axes == "TZYX"
        assert_array_equal(file.asarray(), data.swapaxes(0, 1))


def test_names_with_more_to_them(fill):
    for folder in ("in", "masks"):
        os.mkdir(folder)
    tifffile.imwrite("in/a.ome.tif", data := patterns((6, 6)))
    tifffile.imwrite("masks/a.ome.dat", SEEN)
    fill("in --observed masks -o out")
    assert_array_equal(
        tifffile.imread("out/a.ome.tif"), inpaint(data, observed=SEEN, model=Smooth())
    )
