"""How kernels are compiled: once, by Numba, into a cache on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compiled(function: F, **options: Any) -> F:
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def kernel(function: F) -> F:
    """A function over arrays that Python calls. It releases the interpreter lock."""
    return _compiled(function, cache=True, nogil=True)


def float_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they use vector instructions."""
    return _compiled(function, cache=True, nogil=True, fastmath={"reassoc", "contract", "nsz"})


def helper(function: F) -> F:
    """A named step of a kernel. It may not allocate or return arrays.

    In return it counts no references, and is inlined: calling it in an inner loop is free.
    """
    return _compiled(function, _nrt=False, forceinline=True)
