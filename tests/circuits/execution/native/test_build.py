"""Where the kernel is built, and for what. `.ci/run installs` builds and installs it in earnest."""

import shlex
import sys

import pytest

from tncircuit.execution.native import __main__ as by_hand
from tncircuit.execution.native import build

MACOS = "__ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__"


@pytest.fixture
def compiler_defining(monkeypatch):
    def choose(macros):
        text = "".join(f"#define {macro}\n" for macro in ["__cplusplus 201703L", *macros])
        monkeypatch.setenv("CXX", shlex.join([sys.executable, "-c", f"print({text!r})"]))

    return choose


@pytest.mark.parametrize("compiler", ["{}/missing", 'g++ "', "true"])
def test_a_build_without_a_compiler_says_so(tmp_path, monkeypatch, compiler):
    monkeypatch.setenv("CXX", compiler.format(tmp_path))
    with pytest.raises(build.BuildError, match="install GCC or Clang"):
        build.build(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("macros", "platform"),
    [
        (["__linux__ 1", "__x86_64__ 1"], "linux_x86_64"),
        (["__linux__ 1", "__aarch64__ 1", "__USER_LABEL_PREFIX__"], "linux_aarch64"),
        (["__aarch64__ 1", f"{MACOS} 110000"], "macosx_11_0_arm64"),
        (["__aarch64__ 1", f"{MACOS} 140500"], "macosx_14_0_arm64"),
        (["__x86_64__ 1", f"{MACOS} 101500"], "macosx_10_15_x86_64"),
    ],
)
def test_a_wheel_is_tagged_for_the_compilers_target(compiler_defining, macros, platform):
    compiler_defining(macros)
    assert build.wheel_platform() == platform


def test_windows_is_refused_by_name(compiler_defining, tmp_path):
    compiler_defining(["_WIN32 1", "__x86_64__ 1"])
    with pytest.raises(build.BuildError, match="Windows: install under WSL"):
        build.build(tmp_path)


def test_a_folder_that_cannot_be_written_has_a_remedy(compiler_defining, tmp_path):
    compiler_defining(["__linux__ 1"])
    (tmp_path / "file").touch()
    with pytest.raises(build.BuildError, match="set TNCIRCUIT_KERNEL_FOLDER"):
        build.build(tmp_path / "file" / "kernel")


def test_a_build_by_hand_goes_where_pip_installed_the_package(monkeypatch, tmp_path, capsys):
    (tmp_path / "tncircuit-1.dist-info").mkdir()
    (tmp_path / "tncircuit-1.dist-info" / "METADATA").write_text("Name: tncircuit\nVersion: 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "argv", ["native"])
    monkeypatch.setattr(by_hand, "build", lambda folder, sanitize: folder)
    for chosen, folder in [("", tmp_path / "tncircuit_kernel"), ("elsewhere", "elsewhere")]:
        monkeypatch.setenv("TNCIRCUIT_KERNEL_FOLDER", chosen)
        by_hand.main()
        assert capsys.readouterr().out == f"{folder}\n"
