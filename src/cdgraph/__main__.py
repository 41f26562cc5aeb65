"""The process behind the `cdgraph` command."""

import contextlib
import ctypes
import gc
import os
import sys

from cdgraph.cli.main import main

_COMPILERS = {"build", "mkgraph", "ctc"}
_M_MMAP_THRESHOLD, _LARGE_ARRAY = -3, 1 << 21


def run() -> None:
    # A lexicon is millions of small objects without cycles.
    # Searching them for garbage again and again, and once more at exit, would cost a tenth of a
    # whole build.
    gc.set_threshold(500_000)
    if _COMPILERS.intersection(sys.argv[1:3]):
        _give_back_freed_arrays()
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin
    try:
        main()
    finally:
        gc.freeze()


def _give_back_freed_arrays() -> None:
    """glibc would keep them for reuse, which adds half to the peak memory of a build."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_ARRAY)


if __name__ == "__main__":
    run()
