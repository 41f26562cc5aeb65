"""The process behind the `cdgraph` command."""

import contextlib
import ctypes
import gc
import os
import sys

from cdgraph.cli.main import main

_COMPILERS = {"build", "mkgraph", "ctc"}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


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
    """glibc would keep large ones for reuse, which adds half to the peak memory of a build.

    Those under 4 MB are kept: they get no huge pages, so each new one would fault page by page.
    """
    with contextlib.suppress(AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


if __name__ == "__main__":
    run()
