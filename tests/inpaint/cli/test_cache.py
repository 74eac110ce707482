import subprocess
import sys

import jax
import pytest

from inpainting.cli.cache import compiled_code_kept

SETTING = "jax_compilation_cache_dir"

DAMAGE_AND_HEAL = """
import pathlib, sys, jax
from inpainting.cli.cache import compiled_code_kept

def double(x):
    return 2 * x

with compiled_code_kept():
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.jit(double)(1)
    (entry,) = pathlib.Path(jax.config.jax_compilation_cache_dir).glob("jit_double-*")
    entry.write_bytes(damaged := entry.read_bytes()[:40])
    jax.clear_caches()
    assert jax.jit(double)(1) == 2 and len(entry.read_bytes()) > len(damaged)
"""


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    before = jax.config.values[SETTING]

    def choose(xdg, own=None):
        monkeypatch.setenv("XDG_CACHE_HOME", str(xdg))
        jax.config.update(SETTING, own)
        with compiled_code_kept():
            return jax.config.values[SETTING]

    yield choose
    jax.config.update(SETTING, before)


def test_the_cache_is_never_relative(chosen, tmp_path):
    assert chosen("here") == str(tmp_path / ".cache" / "tncircuit")
    assert chosen(tmp_path, "here") is None and not (tmp_path / "here").exists()


@pytest.mark.parametrize(
    ("part", "mode"), [("a/tncircuit", 0o770), ("a/tncircuit", 0o1777), ("a", 0o777)]
)
def test_a_folder_that_others_can_write_to_is_not_used(chosen, tmp_path, capsys, part, mode):
    assert chosen(tmp_path / "a") == str(tmp_path / "a" / "tncircuit")
    (tmp_path / part).chmod(mode)
    assert chosen(tmp_path / "a") is None
    assert "others cannot write" in capsys.readouterr().err


def test_a_damaged_entry_heals():
    done = subprocess.run([sys.executable, "-c", DAMAGE_AND_HEAL], capture_output=True, text=True)
    assert (done.returncode, "Error reading" in done.stderr) == (0, False), done.stderr
