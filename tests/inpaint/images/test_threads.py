"""Work that is shared among the cores."""

import threading

import numpy as np
import pytest

import tncircuit as tn
from inpainting import inpaint
from inpainting.files.jobs.cluster import run_jobs
from inpainting.images.threads import all_of, in_parallel


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(tn.fused, "n_threads", lambda: 3)


def test_work_runs_at_once_and_comes_back_in_order():
    barrier = threading.Barrier(3, timeout=60)
    assert list(in_parallel(lambda i: (barrier.wait(), i)[1], range(3))) == [0, 1, 2]


def test_nested_calls_share_the_cores():
    at_work, counts = set(), []

    def leaf(number):
        at_work.add(threading.current_thread())
        threading.Event().wait(0.002)
        counts.append(len(at_work))
        at_work.remove(threading.current_thread())
        return number

    rows = [range(start, start + 5) for start in range(0, 30, 5)]
    totals = in_parallel(lambda row: sum(in_parallel(leaf, row)), rows)
    assert list(totals) == [sum(row) for row in rows]
    assert max(counts) <= 3


def test_unsafe_work_stays_on_the_callers_thread():
    assert set(all_of(*[threading.current_thread] * 5, is_safe=False)) == {
        threading.current_thread()
    }


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_ends_the_work_and_leaves_no_thread(error):
    before, begun = threading.active_count(), []

    def work(number):
        begun.append(number)
        if number == 2:
            raise error
        threading.Event().wait(0.01)

    with pytest.raises(error):
        list(in_parallel(work, range(1000)))
    assert len(begun) < 1000 and threading.active_count() <= before


def test_an_interrupted_folder_still_tells_of_what_was_finished():
    others_are_done, told = threading.Semaphore(0), []

    def job(number):
        if number:
            return others_are_done.release()
        assert all(others_are_done.acquire(timeout=60) for _ in range(5))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        for number, _ in run_jobs(job, range(6), None, is_thread_safe=True):
            told.append(number)
    assert sorted(told) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(("shape", "axes"), [((16, 200), "yx"), ((10, 24, 24), "tyx")])
def test_a_fill_has_the_same_bits_on_any_number_of_cores(kernel, monkeypatch, shape, axes):
    image = np.sin(np.indices(shape).sum(0) / 5)
    observed = np.random.default_rng(0).random(shape) < 0.2
    shared = inpaint(image, observed=observed, axes=axes)
    monkeypatch.setattr(tn.fused, "n_threads", lambda: 1)
    np.testing.assert_array_equal(inpaint(image, observed=observed, axes=axes), shared)
