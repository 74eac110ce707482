"""Compiles the kernel. Needs only the standard library, a C++17 compiler and jaxlib's headers."""

import hashlib
import importlib.util
import os
import runpy
import shlex
import subprocess
import sysconfig
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SOURCES = Path(__file__).with_name("src")

# The library is installed in a folder of this name beside the packages. An editable install can
# write there, while its sources may be read-only.
INSTALLED_AS = "tncircuit_kernel"

_FLAGS = ("-std=c++17", "-O2", "-fPIC", "-pthread", "-fvisibility=hidden", "-ffp-contract=fast")
_WARNINGS = ("-Wall", "-Wextra", "-Wshadow", "-Wno-psabi")
_SANITIZERS = ("-g1", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")

# The files that are compiled for each instruction set, and their precisions.
_LOOPS = {"loops.cpp": ("float", "double"), "array_loops.cpp": ("float",)}

# Bytes in a vector, and compiler flags.
_BASELINE = {"baseline": (16, "")}
_X86 = {
    "avx2": (32, "-mavx2 -mfma -mtune=skylake"),
    "avx512": (64, "-mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mtune=skylake-avx512"),
}
# AVX-512's width in baseline instructions, which lets any processor test that code.
_WIDE = {"wide": (64, "")}

# The macros by which a compiler names its target, and a wheel's names for it on Linux and macOS.
_PROCESSORS = {"__x86_64__": ("x86_64", "x86_64"), "__aarch64__": ("aarch64", "arm64")}
_OLDEST_MACOS = "__ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__"

NO_WINDOWS = "the kernel cannot be built for Windows: install under WSL to have it"
_INSTALL = "install GCC or Clang, or name a C++17 compiler in CXX"


class BuildError(RuntimeError):
    """The compiler is missing, or it failed."""


def library_name() -> str:
    """The name holds a digest of the sources, so that a stale build is never loaded."""
    digest = hashlib.sha256()
    for path in sorted([Path(__file__), *SOURCES.glob("*.h"), *SOURCES.glob("*.cpp")]):
        digest.update(path.read_bytes())
    return f"kernel-{digest.hexdigest()[:12]}.so"


def build(folder: Path, *, sanitize: bool = False) -> Path:
    """Compile the library into `folder`, and write nowhere else."""
    sets = _instruction_sets() | (_WIDE if sanitize else {})
    flags = [*_FLAGS, *(_SANITIZERS if sanitize else ())]
    target = folder / library_name()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            units = {f"{scratch}/{index}.o": unit for index, unit in enumerate(_units(sets))}
            _compile_all([*flags, *unit, "-c", "-o", name] for name, unit in units.items())
            _compile([*flags, "-shared", *units, "-o", f"{scratch}/linked"])
            os.replace(f"{scratch}/linked", target)
    except OSError as error:
        raise BuildError(
            f"cannot write the kernel to {folder} ({error.strerror}): set TNCIRCUIT_KERNEL_FOLDER "
            "to a folder of your own, both to build it and to use it"
        ) from error
    return target


def wheel_platform() -> str:
    """What the compiler builds for, which need not be what this Python was built for."""
    macros = _macros()
    for macro, (on_linux, on_macos) in _PROCESSORS.items():
        if macro in macros and "__linux__" in macros:
            return f"linux_{on_linux}"
        if macro in macros and _OLDEST_MACOS in macros:
            major, minor = divmod(int(macros[_OLDEST_MACOS]) // 100, 100)
            # From macOS 11 on, installers know only major versions.
            return f"macosx_{major}_{minor if major < 11 else 0}_{on_macos}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")


def lint() -> None:
    """Fail on any of the compiler's warnings."""
    checks = [*_FLAGS, *_WARNINGS, "-Werror", "-fsyntax-only"]
    _compile_all([*checks, *unit] for unit in _units(_BASELINE | _WIDE))


def _instruction_sets() -> dict[str, tuple[int, str]]:
    return _BASELINE | (_X86 if "__x86_64__" in _macros() else {})


def _macros() -> dict[str, str]:
    """What the compiler defines, and so which system and processor it builds for."""
    if os.name == "nt":
        raise BuildError(NO_WINDOWS)
    lines = _compile(["-dM", "-E", "-x", "c++", os.devnull]).splitlines()
    macros = dict(line.removeprefix("#define ").partition(" ")[::2] for line in lines)
    if "__cplusplus" not in macros:
        raise BuildError(f"{_compiler()} is no C++ compiler: {_INSTALL}")
    if "_WIN32" in macros:
        raise BuildError(NO_WINDOWS)
    return macros


def _units(sets: dict[str, tuple[int, str]]) -> list[list[str]]:
    jaxlib = importlib.util.find_spec("jaxlib")
    if jaxlib is None or jaxlib.origin is None:
        raise BuildError("the kernel needs jaxlib's headers: install jaxlib")
    shared = ["-isystem", str(Path(jaxlib.origin).with_name("include"))]
    shared += [f"-DTN_HAS_{name}" for name in sets]
    once = [path for path in sorted(SOURCES.glob("*.cpp")) if path.name not in _LOOPS]
    return [[*shared, str(path)] for path in once] + [
        [*flags.split(), f"-DTN_SET={name}", f"-DTN_BYTES={width}", f"-DTN_REAL={real}", str(path)]
        for name, (width, flags) in sets.items()
        for path in map(SOURCES.joinpath, _LOOPS)
        for real in _LOOPS[path.name]
    ]


def _compile_all(commands: Iterable[Sequence[str]]) -> None:
    # A small container on a large host has no memory for a compiler on every core. While pip
    # builds, the package cannot be imported.
    limits = runpy.run_path(str(Path(__file__).parents[2] / "control_groups.py"))["core_limits"]()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(min(cores or 1, 8, *limits)) as pool:
        list(pool.map(_compile, commands))


def _compiler() -> str:
    return os.environ.get("CXX", "").strip() or "c++"


def _compile(arguments: Sequence[str]) -> str:
    try:
        command = [*shlex.split(_compiler()), *arguments]
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except (OSError, ValueError) as error:
        raise BuildError(f"cannot run {_compiler()}: {_INSTALL}") from error
    if result.returncode:
        raise BuildError(f"{_compiler()} failed on the kernel:\n{result.stderr[-4000:]}")
    return result.stdout
