"""The manual's examples run, print what it says they print, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import inpainting
import tncircuit
from inpainting.cli import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)
    printed = capsys.readouterr().out
    for output in blocks(page, "text"):
        assert output in printed
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("tn-inpaint"):
            assert build_parser().parse_args(shlex.split(line, comments=True)[1:]).command
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*tncircuit.__all__, *inpainting.__all__]
    for kind in (tncircuit.Circuit, inpainting.CircuitTransform):
        names += [name for name in dir(kind) if not name.startswith(("_", "tree_"))]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []
