"""Compilation with numba: cached, announced, and not charged to the time limit."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic

from algorithms.run import Run

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which would double their time.
_FLAGS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile an entry point. Its steps belong in its file, whose date keeps the cache fresh."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_FLAGS)(function))
    except RuntimeError:  # there is nowhere to write a cache
        return cast(Function, numba.njit(nogil=True, **_FLAGS)(function))


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_FLAGS)(function))


def _lowest_bit(context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, True))

    return numba.int64(numba.int64), emit


lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)


def prepare(run: Run, function: Any, *arguments: Any) -> None:
    """Load a kernel for arguments like these, or compile it while the run's clock stands still."""
    if function.signatures:
        return
    began, announcer = run.clock(), _Announcer(run)
    with event.install_listener("numba:compile", announcer):
        function.compile(tuple(numba.typeof(argument) for argument in arguments))
    if announcer.compiled:
        run.started += run.clock() - began


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, run: Run) -> None:
        self.run, self.compiled = run, False

    def on_start(self, started: Any) -> None:
        if not self.compiled:
            job = started.data["dispatcher"].py_func.__name__
            self.run.progress(f"compiling the {job} kernel: some seconds, on first use only")
        self.compiled = True

    def on_end(self, ended: Any) -> None:
        """Only the start is announced."""
