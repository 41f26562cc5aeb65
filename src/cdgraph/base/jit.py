"""How kernels are compiled: once, by Numba, into a cache on disk.

The cache lies beside the package or, if that folder is read-only, in the user's cache folder.
`NUMBA_CACHE_DIR` names another place.
"""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import is_jitted

from cdgraph.base.progress import log

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """A function over arrays that Python calls. It releases the interpreter lock."""
    return _cached(function)


def float_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, so that they use vector instructions."""
    return _cached(function, fastmath={"reassoc", "contract", "nsz"})


def in_place_kernel(function: F) -> F:
    """A kernel that is handed all its memory. It counts no references, which makes it faster."""
    return _cached(function, _nrt=False)


def helper(function: F) -> F:
    """A named step of a kernel. It may not allocate or return arrays, and only kernels call it.

    In return it counts no references, and is inlined: calling it in an inner loop is free.
    """
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _compiled(function: F, **options: Any) -> F:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**options)(function))


def _cached(function: F, **options: Any) -> F:
    dispatcher: Any = _compiled(function, nogil=True, **options)
    if is_jitted(dispatcher):  # it is not under NUMBA_DISABLE_JIT
        try:
            vars(dispatcher)["_cache"] = _KernelCache(function)
        except RuntimeError:
            _say_once("No folder for compiled kernels is writable. Set NUMBA_CACHE_DIR to one.")
    return dispatcher


class _KernelCache(FunctionCache):
    """Numba's cache, but it notices edits to helpers in other files and loads faster."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _digest(function.__module__)
        index: Any = self._cache_file
        index._load_index = functools.partial(_unless_outdated, index._load_index)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first set up its whole compiler, which takes half a second and is of no
        # use to code that is already compiled.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(sig, target_context)
        if loaded is None:
            _say_once("Compiling kernels for this machine. Each is compiled only once.")
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _say_once(f"Compiled kernels cannot be kept in {self.cache_path}: {error.strerror}.")


def _unless_outdated(load_index: Callable[[], dict]) -> dict:
    """An index from another version may name a class or a module that no longer exists."""
    try:
        return load_index()
    except (AttributeError, ImportError):
        return {}


@functools.cache
def _digest(name: str) -> bytes:
    """A hash of a module's source, and of the modules whose compiled functions it imports."""
    module = sys.modules[name]
    imported = {value.__module__ for value in vars(module).values() if is_jitted(value)} - {name}
    parts = [Path(inspect.getfile(module)).read_bytes(), *map(_digest, sorted(imported))]
    return hashlib.sha256(b"".join(parts)).digest()


@functools.cache
def _say_once(message: str) -> None:
    log.info(message)
