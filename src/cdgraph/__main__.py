"""The process behind the `cdgraph` command."""

import gc

from cdgraph.cli.main import main


def run() -> None:
    # A lexicon is millions of small objects without cycles, and importing Numba makes many more.
    # Searching them for garbage again and again, and once more at exit, would cost a tenth of a
    # whole build.
    gc.set_threshold(500_000)
    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
