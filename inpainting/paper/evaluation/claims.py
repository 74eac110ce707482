"""The paper's claims, each put to the recorded scores."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from inpainting.files.lists.tables import read_table
from inpainting.paper.evaluation.scores import read_record
from inpainting.paper.evaluation.summary import Results, mean
from inpainting.paper.evaluation.timing import TIMING_FILE

SEARCH_FILE = "search.csv"

# A claim, two methods, the first one's lead in the paper, and the range that bears it out.
_LEADS = [
    ("Diagonals are above the DFT", "qft-diagonals", "dft", 2.02, 0, 99),
    ("Diagonals are above phases", "qft-diagonals", "qft-phases", 0.11, 0, 99),
    ("Rotations are above diagonals", "qft-rotations", "qft-diagonals", 0.24, 0, 99),
    ("Diagonals are above the tensor train", "qft-diagonals", "tensor-train", 0.60, 0, 99),
    ("Diagonals are near the butterfly", "qft-diagonals", "butterfly", -0.17, -0.25, 0.25),
    ("Transform learning is near the DCT", "transform-learning", "dct", -0.12, -0.3, 0.3),
    ("Soft thresholding gains the DFT about 1 dB", "dft-soft", "dft", 1.0, 0.7, 1.3),
    ("The tensor train is above the DFT", "tensor-train", "dft", 1.41, 0, 99),
    ("Leaving U(2) costs the butterfly", "butterfly-unconstrained", "butterfly", -8, -20, -4),
]


class Claim(NamedTuple):
    text: str
    paper: str
    measured: str
    holds: bool


def claims(results: Results) -> Iterator[Claim]:
    """Those claims for which the methods were run."""
    lead = results.lead
    pairs = list(itertools.product(("dft", "dct"), ("haar", "db4", "sym8")))
    if len(leads := [x for pair in pairs if (x := lead(*pair)) is not None]) == len(pairs):
        text = "Global bases are above wavelets (the worse global one over the best wavelet)"
        yield Claim(text, "+1.44 dB", f"{min(leads):+.2f} dB", min(leads) > 0)
    for text, ahead, behind, paper, least, most in _LEADS:
        if (gap := lead(ahead, behind)) is not None:
            text += f" (held if {least:+g} to {most:+g})" if most - least < 50 else ""
            yield Claim(text, f"{paper:+.2f} dB", f"{gap:+.2f} dB", least < gap < most)
    yield from _every_rate(results)
    yield from _other_resolutions(results)
    yield from _cayley_steps(results)
    yield from _coherence_of_rotations(results)
    yield from _cost_of_a_step(results)


def _every_rate(results: Results) -> Iterator[Claim]:
    for metric, name, digits in (("psnr", "PSNR", 2), ("ms_ssim", "MS-SSIM", 3)):
        swept = results.by_rate(metric)
        if len(results.rates) > 1 and {"qft-diagonals", "dft"} <= set(swept):
            runs = zip(swept["qft-diagonals"], swept["dft"], strict=True)
            gaps = [mean(ours, metric) - mean(dft, metric) for ours, dft in runs]
            pairs = zip(gaps, results.rates, strict=True)
            measured = ", ".join(f"{gap:+.{digits}f} at {rate:.0%}" for gap, rate in pairs)
            text = f"Diagonals trained at 10% lead the DFT at every rate, in {name}"
            yield Claim(text, "yes", measured, min(gaps) > 0)


def _other_resolutions(results: Results) -> Iterator[Claim]:
    sizes = sorted({sheet.size for sheet in results.sheets} - {512})
    gaps = {
        size: gap for size in sizes if (gap := results.lead("qft-tied", "dft", size)) is not None
    }
    if gaps:
        measured = ", ".join(f"{gap:+.2f} dB at {size}" for size, gap in gaps.items())
        text = "The tied model works at other resolutions (its lead over the DFT)"
        yield Claim(text, "no figure", measured, min(gaps.values()) > 0)


def _cayley_steps(results: Results) -> Iterator[Claim]:
    path = results.folder / SEARCH_FILE
    trials = [t for t in read_table(path) if t["model"] == "qft-rotations"] if path.exists() else []
    if trials:
        # The search tries its Cayley steps last, all at one learning rate.
        same = [t for t in trials if t["learning_rate"] == trials[-1]["learning_rate"]]
        points = sorted((float(t["cayley_step"]), float(t["coherence"] or "inf")) for t in same)
        rises = all(a[1] <= b[1] for a, b in itertools.pairwise(points))
        measured = ", ".join(f"{coherence:.2f} at {step:g}" for step, coherence in points)
        text = f"Coherence rises with the Cayley step (in the trials of {SEARCH_FILE} only)"
        yield Claim(text, "1.09 to 1.31", measured, rises)


def _coherence_of_rotations(results: Results) -> Iterator[Claim]:
    for sheet in results.main_sheets:
        if sheet.method == "qft-rotations" and sheet.coherence is not None:
            # 1.31 is the most that the paper reports for a run that did not diverge.
            text = "The rotations model that is scored keeps a low coherence (held if up to 1.31)"
            yield Claim(text, "1.20", f"{sheet.coherence:.2f}", sheet.coherence <= 1.31)


def _cost_of_a_step(results: Results) -> Iterator[Claim]:
    if (path := results.folder / TIMING_FILE).exists():
        times = read_record(path)["milliseconds"]
        diagonals, train = (dict(times[name])[512] for name in ("qft-diagonals", "tensor-train"))
        text = "A step of diagonals costs less than one of the tensor train, at 512x512"
        yield Claim(text, "0.4x", f"{diagonals / train:.1f}x", diagonals < train)
