"""How kernels are compiled: once, by Numba, into a cache on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """A function over arrays that Python calls. It releases the interpreter lock."""
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def float_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they use vector instructions."""
    flags = {"reassoc", "contract", "nsz", "arcp"}
    return cast(
        F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function)
    )


def helper(function: F) -> F:
    """A named step of a kernel. It may not allocate or return arrays.

    In return it counts no references, and is inlined: calling it in an inner loop is free.
    """
    return cast(F, numba.njit(_nrt=False, forceinline=True, error_model="numpy")(function))
