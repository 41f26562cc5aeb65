"""How many faults `cdgraph verify` catches, when each is planted alone at a random place.

python -m benchmarks.verification [--full] [--trials N] [FAULT ...]
"""

import argparse
import logging
import tempfile
import warnings
from pathlib import Path

import numpy as np

from benchmarks.measure import DATA
from cdgraph import mkgraph, verify
from cdgraph.fst.openfst import read_fst, write_fst
from tests.graph.faults import FAULTS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="a full-size graph, not a tiny one")
    parser.add_argument("--trials", type=int, default=10, help="how many faults of each kind")
    parser.add_argument("faults", nargs="*", help="such as lost_arc; by default, all kinds")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()

    kaldi = DATA / "kaldi"
    with tempfile.TemporaryDirectory() as scratch:
        if options.full:
            lm = DATA / "lm/small.arpa.gz"
            fst, inputs = mkgraph(kaldi / "lang", kaldi / "tri", scratch, lm=lm).fst, {}
        else:
            fst = read_fst(kaldi / "tiny/HCLG-chain.fst")
            inputs = {"lang": kaldi / "tiny/lang", "model": kaldi / "chain", "self_loop_scale": 1.0}
        print(f"{fst}\n\n| fault | caught |\n| --- | ---: |")
        for kind, fault in enumerate(FAULTS):
            if options.faults and fault.__name__ not in options.faults:
                continue
            caught = 0
            for trial in range(options.trials):
                write_fst(
                    fault(fst, np.random.default_rng([kind, trial])), Path(scratch, "HCLG.fst")
                )
                caught += not verify(scratch, **inputs)
            name = fault.__name__.replace("_", " ")
            print(f"| {name} | {caught} of {options.trials} |", flush=True)


if __name__ == "__main__":
    main()
