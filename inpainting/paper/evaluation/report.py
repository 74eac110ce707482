"""The CSV of all scores, and the Markdown tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import tncircuit as tn
from inpainting.files.lists.tables import write_table
from inpainting.paper.evaluation.claims import claims
from inpainting.paper.evaluation.scores import Score, Sheet
from inpainting.paper.evaluation.summary import Results, mean

# PSNR, SSIM and MS-SSIM on DIV2K at 10%, from Table 1 of An and Slavakis (arXiv 2609.17298).
_PAPER = {
    "dft": "20.72 / 0.443 / 0.677",
    "dct": "21.15 / 0.454 / 0.693",
    "haar": "18.70 / 0.453 / 0.582",
    "db4": "19.23 / 0.472 / 0.616",
    "sym8": "19.28 / 0.477 / 0.625",
    "tensor-train": "22.13 / 0.524 / 0.791",
    "nuclear-apg": "18.61 / 0.369 / 0.612",
    "butterfly": "22.91 / 0.551 / 0.798",
    "transform-learning": "21.03 / 0.453 / 0.691",
    "qft-phases": "22.62 / 0.532 / 0.781",
    "qft-diagonals": "22.74 / 0.537 / 0.786",
    "qft-rotations": "22.98 / 0.558 / 0.799",
}


def write_report(folder: Path) -> str:
    """Write results.csv and table.md from the folder's scores, and return the latter's text."""
    results = Results(folder)
    write_table(folder / "results.csv", Score._fields, results.scores)
    text = (
        "\n\n".join(filter(None, [_main_table(results), _rates(results), _claims(results)])) + "\n"
    )
    with tn.archive.atomic_path(folder / "table.md") as partial:
        partial.write_text(text, "utf-8", "backslashreplace")
    return text


def _main_table(results: Results) -> str:
    header = ["Method", "Reals", "Fitted on", "Coherence", "Images", "PSNR*", "SSIM*", "MS-SSIM*"]
    header += ["PSNR, fixed budget", "Paper, DIV2K at 10%"]
    return (
        f"## {results.size}x{results.size}, {100 * results.rate:g}% observed\n\n"
        + _markdown(header, (_row(results, sheet) for sheet in results.main_sheets))
        + "\n\n\\* At each image's best budget for that metric, which is chosen **using the ground "
        "truth**. The reals are at PSNR's. The fixed budget, in brackets, is chosen on validation "
        "images. The paper's figures are PSNR / SSIM / MS-SSIM."
    )


def _row(results: Results, sheet: Sheet) -> list[str]:
    best = list(results.best(sheet.method).values())
    reals = sorted({min(score.reals for score in best), max(score.reals for score in best)})
    budget, fixed = results.fixed_budget(sheet.method), "-"
    if budget is not None:
        at_budget = [score for score in results.select(sheet.method) if score.budget == budget]
        fixed = f"{mean(at_budget):.2f}" + (f" ({budget:g})" if budget else "")
    coherence = sheet.coherence
    return [
        sheet.method,
        " to ".join(map(str, reals)),
        sheet.fitted_on,
        "-" if coherence is None else f"{coherence:.{2 if coherence < 100 else 0}f}",
        str(len(best)),
        f"{mean(best):.2f}",
        *(
            f"{mean(results.best(sheet.method, metric=metric).values(), metric):.3f}"
            for metric in ("ssim", "ms_ssim")
        ),
        fixed,
        _PAPER.get(sheet.method, "-"),
    ]


def _rates(results: Results) -> str:
    if len(results.rates) < 2 or not (swept := results.by_rate()):
        return ""
    count = len(next(iter(swept.values()))[0])
    rows = ([method, *(f"{mean(run):.2f}" for run in runs)] for method, runs in swept.items())
    table = _markdown(["Method", *(f"{100 * rate:g}%" for rate in results.rates)], rows)
    return f"## PSNR* against rate, on {count} images\n\n{table}"


def _claims(results: Results) -> str:
    rows = [
        [*claim[:3], "holds" if claim.holds else "**does not hold**"] for claim in claims(results)
    ]
    table = _markdown(["Claim", "Paper", "Here", "Verdict"], rows)
    return f"## The paper's claims\n\n{table}" if rows else ""


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(_escaped(cell) for cell in line)} |" for line in lines)


def _escaped(cell: str) -> str:
    return cell.replace("|", "\\|")
