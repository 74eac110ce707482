"""Loads the compiled kernel, decides whether to use it, and calls it."""

import ctypes
import functools
import os
import re
import shlex
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from tncircuit.control_groups import core_limits
from tncircuit.execution.native import build

# The best first. Only a sanitized build has the last.
INSTRUCTION_SETS = ("avx512", "avx2", "baseline", "wide")

_SETTINGS = ("auto", "off", "required", *INSTRUCTION_SETS)
_TARGET = "tncircuit_kernel"
_OUT_OF_MEMORY, _MESSAGE_BYTES = 2, 200
# Words of a request times bytes of an array, at which a call takes some tens of milliseconds.
_LONG_CALL = 2**35
# Without -P, a clone in the working folder would be built in place of what is installed.
_COMMAND = shlex.join([sys.executable or "python", "-P", "-m", "tncircuit.execution.native"])
_REBUILD = build.NO_WINDOWS if os.name == "nt" else f"with a C++17 compiler, run `{_COMMAND}`"


class Unavailable(RuntimeError):
    """The kernel was asked for, and cannot run."""


@dataclass(frozen=True)
class Kernel:
    """The library with one instruction set. Requests are described in `requests.py`."""

    instruction_set: str

    def __str__(self) -> str:
        threads = f"{self.threads} thread{'s' * (self.threads > 1)}"
        return f"the native kernel ({self.instruction_set}, {threads})"

    @property
    def lanes(self) -> int:
        """Single-precision numbers in a vector, or 0 if this processor lacks the instructions."""
        return int(_library().tn_lanes(self.instruction_set.encode()))

    @property
    def threads(self) -> int:
        return int(_library().tn_limit_threads(_thread_limit()))

    def call(
        self,
        request: NDArray[np.int64],
        inputs: Sequence[NDArray[Any]],
        outputs: Sequence[jax.ShapeDtypeStruct],
    ) -> list[NDArray[Any]]:
        """Run at once on NumPy's arrays, without the interpreter's lock."""
        results = [np.empty(output.shape, output.dtype) for output in outputs]
        words = np.ascontiguousarray(request, np.int64)
        arrays = [*(np.require(array, None, ["C", "A"]) for array in inputs), *results]
        message = ctypes.create_string_buffer(_MESSAGE_BYTES)

        def work() -> int:
            spans = (_Span * len(arrays))(
                *(_Span(each.ctypes.data, each.nbytes) for each in arrays)
            )
            name, counts = self.instruction_set.encode(), (len(inputs), len(results))
            return int(
                _library().tn_call(name, words.ctypes.data, words.size, spans, *counts, message)
            )

        is_long = words.size * max(array.nbytes for array in arrays) > _LONG_CALL
        is_main = threading.current_thread() is threading.main_thread()
        if status := _interruptibly(work) if is_long and is_main else work():
            raise (MemoryError if status == _OUT_OF_MEMORY else ValueError)(message.value.decode())
        return results

    def stage(
        self,
        request: NDArray[np.int64],
        inputs: Sequence[jax.Array],
        outputs: Sequence[jax.ShapeDtypeStruct],
    ) -> list[jax.Array]:
        """The same call as an operation of a JAX function."""
        # A prepared circuit may have been pickled into a process that has chosen nothing yet.
        if refusal := _register():
            raise Unavailable(refusal)
        call = jax.ffi.ffi_call(_TARGET, outputs)
        return list(call(*inputs, instruction_set=self.instruction_set, request=request))

    def run(
        self, request: NDArray[np.int64], inputs: Any, outputs: Sequence[jax.ShapeDtypeStruct]
    ) -> list[Any]:
        """`stage` if an input is JAX's, and otherwise `call`."""
        is_jaxs = any(isinstance(array, jax.Array) for array in inputs)
        return [*(self.stage if is_jaxs else self.call)(request, inputs, outputs)]

    def saturate(self, rounds: int) -> float:
        """Keep all threads at peak arithmetic, and return the single-precision operations done."""
        return float(_library().tn_saturate(self.instruction_set.encode(), rounds))


class Choice(NamedTuple):
    """The kernel to use, if any, and why."""

    kernel: Kernel | None
    reason: str


def choose_kernel(for_jax: bool, required: bool = False, quiet: bool = False) -> Choice:
    """What TNCIRCUIT_KERNEL asks for and this machine allows. `required` overrides "off".

    Unless it is `quiet`, the first call that would have had a kernel, and gets none, warns.
    """
    setting = os.environ.get("TNCIRCUIT_KERNEL") or "auto"
    if setting not in _SETTINGS:
        raise ValueError(
            f"unknown TNCIRCUIT_KERNEL={setting!r}: choose one of {', '.join(_SETTINGS[:-1])}"
        )
    if setting == "off" and not required:
        return Choice(None, "TNCIRCUIT_KERNEL is off")
    if for_jax and not required:
        if jax.default_backend() != "cpu":
            return Choice(None, f"JAX computes on a {jax.default_backend()}")
        mesh = jax.sharding.get_abstract_mesh()
        if set(mesh.axis_names) - set(mesh.manual_axes):
            return Choice(None, "XLA shares the work among a mesh of devices")
    kernel, reason = choice = _load(setting)
    if kernel and for_jax and (refusal := _register()):
        kernel, reason = choice = Choice(None, refusal)
    if kernel is None and (required or setting != "auto"):
        raise Unavailable(f"the native kernel was asked for, but {reason}")
    if kernel is None and not quiet:
        _warn_once(reason)
    return choice


def library_folders(package_folders: Sequence[str]) -> list[Path]:
    """Where the library belongs, given where packages are installed."""
    if chosen := os.environ.get("TNCIRCUIT_KERNEL_FOLDER"):
        return [Path(chosen)]
    return [Path(folder, build.INSTALLED_AS) for folder in package_folders]


@functools.cache
def _warn_once(reason: str) -> None:
    """pip hides what a build says, so this may be the first that the user hears of it."""
    warnings.warn(
        f"circuits may run several times slower, because {reason}. To do without it and without "
        "this warning, set TNCIRCUIT_KERNEL=off",
        stacklevel=1,
    )


def _interruptibly(work: Callable[[], int]) -> int:
    """Python heeds a signal only between its own steps, so another thread does the work."""
    stop = ctypes.c_int(0)
    with ThreadPoolExecutor(
        1, initializer=_library().tn_stop_on, initargs=(ctypes.byref(stop),)
    ) as pool:
        try:
            return pool.submit(work).result()
        finally:
            stop.value = 1


class _Span(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("bytes", ctypes.c_int64))


@functools.cache
def _load(setting: str) -> Choice:
    try:
        _library()
    except FileNotFoundError:
        return Choice(None, f"the kernel is not built for this version: {_REBUILD}")
    except OSError as error:
        return Choice(None, f"the kernel does not load ({error}): {_REBUILD}")
    usable = [name for name in INSTRUCTION_SETS if Kernel(name).lanes]
    if setting not in INSTRUCTION_SETS:
        return Choice(Kernel(usable[0]), "it is built and loads")
    if setting in usable:
        return Choice(Kernel(setting), "TNCIRCUIT_KERNEL names it")
    return Choice(None, f"{setting} cannot run here: set TNCIRCUIT_KERNEL to {usable[0]} or auto")


@functools.cache
def _library() -> ctypes.CDLL:
    name = build.library_name()
    found = [f / name for f in library_folders(sys.path) if os.path.exists(f / name)]
    if not found:
        raise FileNotFoundError(name)
    library = ctypes.CDLL(str(found[0].resolve()))
    text, pointer, count = ctypes.c_char_p, ctypes.c_void_p, ctypes.c_int64
    library.tn_call.argtypes = [text, pointer, count, pointer, count, count, text]
    library.tn_saturate.argtypes, library.tn_saturate.restype = [text, count], ctypes.c_double
    library.tn_limit_threads(_thread_limit())
    return library


@functools.cache
def _register() -> str | None:
    """Give XLA the handler, and return the reason if it will not have it."""
    try:
        # Until the CPU backend exists, a refusal would be kept back, and then break its start.
        jax.devices("cpu")
        handler = jax.ffi.pycapsule(_library().tn_xla_handler)
        jax.ffi.register_ffi_target(_TARGET, handler, platform="cpu")
    except RuntimeError as error:
        return f"this jaxlib refuses the kernel ({error}): {_REBUILD}"
    return None


def _thread_limit() -> int:
    """TNCIRCUIT_THREADS, or a container's quota. The kernel also keeps to the affinity mask."""
    if setting := os.environ.get("TNCIRCUIT_THREADS"):
        if not re.fullmatch("[1-9][0-9]{0,3}", setting):
            raise ValueError(f"TNCIRCUIT_THREADS must be from 1 to 9999, or unset, got {setting!r}")
        return int(setting)
    return min([os.cpu_count() or 1, *core_limits()])
