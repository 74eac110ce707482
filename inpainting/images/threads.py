"""Shares independent work among the cores that no other work of this process has taken.

Calls nest: a folder's files, a file's canvases and a canvas's fills all draw on the same cores.
"""

import collections
import contextlib
import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

import tncircuit as tn

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_lock, _working = threading.Lock(), set[threading.Thread]()

# One for each call that this thread helps with. It is set when nobody wants the results any more.
_abandoned = contextvars.ContextVar[tuple[threading.Event, ...]]("abandoned", default=())


def _forget_other_threads() -> None:
    global _lock
    _lock = threading.Lock()
    _working.intersection_update([threading.current_thread()])


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


def in_parallel(
    function: Callable[[_Item], _Result], items: Sequence[_Item], is_safe: bool = True
) -> Iterator[_Result]:
    """`map`, in order. Unless the function `is_safe` for threads, the caller does it all."""
    waiting = collections.deque((item, Future[_Result]()) for item in items)
    results = collections.deque(result for _, result in waiting)
    cores = tn.fused.n_threads() if is_safe else 1
    helpers, abandoned = list[threading.Thread](), threading.Event()

    def do_next() -> bool:
        try:
            item, result = waiting.popleft()
        except IndexError:
            return False
        try:
            if any(event.is_set() for event in _abandoned.get()):
                raise CancelledError
            result.set_result(function(item))
        except BaseException as error:
            waiting.clear()
            result.set_exception(error)
            if not isinstance(error, Exception) and threading.current_thread() not in helpers:
                raise
        return True

    def help_out() -> None:
        _abandoned.set((*_abandoned.get(), abandoned))
        while do_next():
            pass
        _working.discard(threading.current_thread())

    try:
        with _counted(True):
            while results:
                while not results[0].done() and waiting:
                    _hire(help_out, len(waiting) - 1, cores, helpers)
                    do_next()
                with _counted(results[0].done()):
                    results[0].exception()
                yield results.popleft().result()
    finally:
        waiting.clear()
        abandoned.set()
        for helper in helpers:
            helper.join()


def all_of(*functions: Callable[[], Any], is_safe: bool = True) -> list[Any]:
    return list(in_parallel(lambda function: function(), functions, is_safe))


def _hire(work: Callable[[], None], most: int, cores: int, helpers: list[threading.Thread]) -> None:
    with _lock:
        for _ in range(min(most, cores - len(_working))):
            helper = threading.Thread(target=contextvars.copy_context().run, args=(work,))
            _working.add(helper)
            try:
                helper.start()
            except RuntimeError:  # The system allows no more threads.
                return _working.discard(helper)
            helpers.append(helper)


@contextlib.contextmanager
def _counted(is_working: bool) -> Iterator[None]:
    thread = threading.current_thread()
    was_working = thread in _working
    (_working.add if is_working else _working.discard)(thread)
    try:
        yield
    finally:
        (_working.add if was_working else _working.discard)(thread)
