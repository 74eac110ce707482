"""Keeps PyTorch's compiler and its autocasting out of this library, without importing PyTorch."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)
_Function = Callable[..., Any]


def shielded(kind: _Class) -> _Class:
    """The class, whose constructor and public methods run as plain Python in full precision.

    Planning is not array code, so `torch.compile` must break its graph there. Autocasting would
    round real matrix products to 16 bits.
    """
    for name, member in list(vars(kind).items()):
        if name.startswith("_") and name != "__init__":
            continue
        if isinstance(member, property) and member.fget:
            setattr(kind, name, member.getter(_shielded(member.fget)))
        elif isinstance(member, staticmethod):
            setattr(kind, name, _Static(_chooser(member.__func__)))
        elif inspect.isfunction(member):
            setattr(kind, name, _shielded(member))
    return kind


def needs_own_operations() -> bool:
    """Whether PyTorch is carrying tangents, at any depth, or recording with `torch.jit.trace`."""
    torch = sys.modules["torch"]
    # Outside forward mode the tensor itself comes back, and inside it a view.
    probe = torch.empty(0)
    return (
        torch.autograd.forward_ad.unpack_dual(probe).primal is not probe or torch.jit.is_tracing()
    )


class _Static:
    """A static method with no frame of ours around it, which the compiler would try to trace."""

    def __init__(self, choose: Callable[[], _Function]) -> None:
        self.choose = choose

    def __get__(self, *_: Any) -> _Function:
        return self.choose()


def _shielded(function: _Function) -> _Function:
    choose = _chooser(function)

    @functools.wraps(function)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        return choose()(*arguments, **options)

    return wrapper


def _chooser(function: _Function) -> Callable[[], _Function]:
    """What gives the function, shielded from as much of PyTorch as is loaded by then."""

    @functools.wraps(function)
    def without_autocast(*arguments: Any, **options: Any) -> Any:
        torch = sys.modules["torch"]
        if not (devices := [name for name in ("cpu", "cuda") if torch.is_autocast_enabled(name)]):
            return function(*arguments, **options)
        with contextlib.ExitStack() as stack:
            for device in devices:
                stack.enter_context(torch.autocast(device, enabled=False))
            return function(*arguments, **options)

    uncompiled: list[_Function] = []

    def choose() -> _Function:
        # These modules come late in PyTorch's own import, and with the first use of its compiler.
        if "torch.compiler" not in sys.modules:
            return function
        if "torch._dynamo" not in sys.modules:
            return without_autocast
        if not uncompiled:
            uncompiled.append(sys.modules["torch.compiler"].disable(without_autocast))
        return uncompiled[0]

    return choose
