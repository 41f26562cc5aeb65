"""Kernels: Python functions over arrays that run as machine code.

A kernel is handed all its memory: it allocates nothing, and returns numbers or nothing. It checks
no bounds, and the only error that it may raise is `CapacityError`. Its annotations, from
`base/arrays.py`, say what it is compiled for. It releases the interpreter lock.

A wheel holds all kernels compiled. Elsewhere they are compiled on first use (`base/native`).
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar, cast

from cdgraph.base.native.library import load
from cdgraph.base.native.signature import KernelCall
from cdgraph.base.native.source import Helper, KernelSource

F = TypeVar("F", bound=Callable[..., Any])
P = ParamSpec("P")
R = TypeVar("R")


class CapacityError(Exception):
    """A kernel has filled its workspace."""


def kernel(function: F) -> F:
    """A function over arrays that Python calls."""
    return cast(F, _Kernel(function, reorders_sums=False))


def float_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they use vector instructions."""
    return cast(F, _Kernel(function, reorders_sums=True))


def helper(function: F) -> F:
    """A named step that only kernels call. It is inlined, so a call in an inner loop is free."""
    return cast(F, Helper(function))


def bound(function: Callable[P, R], *arguments: P.args, **_none: P.kwargs) -> Callable[[], R]:
    """A kernel's call, to be made any number of times without going through its arguments again."""
    return cast(_Kernel, function).bind(arguments)


class _Kernel(KernelSource):
    @functools.cached_property
    def _entry(self) -> Callable[[int], int]:
        return load(self)

    def bind(self, arguments: Sequence[Any]) -> Callable[[], Any]:
        call, entry = KernelCall(self.signature, arguments), self._entry

        def run() -> Any:
            failed = entry(call.address)
            call.copy_back()
            if failed:
                raise CapacityError
            return call.result()

        return run

    def __call__(self, *arguments: Any) -> Any:
        return self.bind(arguments)()
