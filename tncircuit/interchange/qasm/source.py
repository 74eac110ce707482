"""OpenQASM text as editors save it, without its comments and with its includes in place."""

import codecs
import re
from os import PathLike
from pathlib import Path

from tncircuit.archive import MOST_BYTES

_MOST_INCLUDES, _MOST_DEPTH = 10_000, 32

_STANDARD_INCLUDES = ("qelib1.inc", "stdgates.inc")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Strings come first, so that a comment's marks mean nothing inside one.
_COMMENT = re.compile(r"""("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|(\Z))""", re.DOTALL)

# These end with their line, so they cannot stay in an included file. None bears on the unitary.
_DIRECTIVE = re.compile(r"^ *(?:#?pragma |@\w)[^\n]*", re.MULTILINE)
_INCLUDE = re.compile(r"""\binclude\s*(["'])([^"'\n]*)\1\s*;""")


def error_at(line: int, problem: str, version: int | None, detail: str) -> ValueError:
    """`problem` is "malformed" for what breaks the language, and otherwise "unsupported"."""
    language = f"OpenQASM {version}" if version else "OpenQASM"
    return ValueError(f"{problem} {language}: line {line}: {detail}")


def read_text(path: str | PathLike[str]) -> str:
    if Path(path).stat().st_size > MOST_BYTES:
        raise ValueError(f"{path} is past the limit of {MOST_BYTES} bytes")
    content = Path(path).read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    # A legacy code page does no harm in comments, and is malformed anywhere else.
    return content.decode(encoding, errors="replace")


def code_of(text: str, folder: Path | None) -> str:
    """Lines keep their numbers: an included file takes up the one line that names it."""
    includes, size = 0, len(text)

    def expanded(text: str, chain: tuple[Path, ...], outer_line: int) -> str:
        def included(match: re.Match[str]) -> str:
            nonlocal includes, size
            name, breaks = match[2], "\n" * match[0].count("\n")
            if name in _STANDARD_INCLUDES:
                return f'include "{name}";{breaks}'
            line = outer_line or code.count("\n", 0, match.start()) + 1
            path = _included_path(name, folder, chain, line)
            content = read_text(path)
            includes, size = includes + 1, size + len(content)
            if includes > _MOST_INCLUDES or size > MOST_BYTES or len(chain) > _MOST_DEPTH:
                raise ValueError(
                    f"the includes are past the limits of {_MOST_INCLUDES} files, {_MOST_DEPTH} "
                    f"levels and {MOST_BYTES} bytes"
                )
            inner = re.sub(r"^\s*OPENQASM\s[^;]*;", "", expanded(content, (*chain, path), line))
            return _DIRECTIVE.sub("", inner).replace("\n", " ") + breaks

        code = _without_comments(text)
        return _INCLUDE.sub(included, code)

    return expanded(text, (), 0)


def _without_comments(text: str) -> str:
    def blank(match: re.Match[str]) -> str:
        if match[2] is not None:
            line = text.count("\n", 0, match.start()) + 1
            raise error_at(line, "malformed", None, "this comment is never closed")
        return match[1] or " " + "\n" * match[0].count("\n")

    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff").rstrip("\x1a\0"))
    return _COMMENT.sub(blank, re.sub(r"[^\S\n ]", " ", text))


def _included_path(name: str, folder: Path | None, chain: tuple[Path, ...], line: int) -> Path:
    if folder is None:
        detail = f"text can include only {' and '.join(_STANDARD_INCLUDES)}, not {name!r}"
        raise error_at(line, "unsupported", None, f"{detail}: open its file with tn.load")
    path = ((chain[-1].parent if chain else folder) / name.replace("\\", "/")).resolve()
    if not path.is_relative_to(folder):
        detail = f"the include {name!r} lies outside the file's folder: copy it there"
        raise error_at(line, "unsupported", None, detail)
    if not path.is_file():
        raise ValueError(f"line {line}: the include {name!r} is not in {folder}: copy it there")
    if path in chain:
        raise error_at(line, "malformed", None, f"{name!r} includes itself")
    return path
