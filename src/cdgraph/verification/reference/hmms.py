"""H: from one label for each frame to phones with their tied states."""

from collections import defaultdict
from collections.abc import Mapping

import pynini
from pywrapfst import Arc

from cdgraph.verification.reference.operations import EPSILON, symbol_table
from cdgraph.verification.reference.phones import ENTRY, EXIT, Sound, Sounds


def hmm_transducer(C: pynini.Fst, sound_of: Mapping[int, Sound], sounds: Sounds) -> pynini.Fst:
    """H reads any run of HMMs, and writes C's label for each as it begins.

    It writes C's disambiguation symbols without reading anything, which removes them.
    """
    H, used = pynini.Fst(), set()
    hub = H.add_state()
    H.set_start(hub).set_final(hub)
    for label, _ in C.input_symbols():
        if label in sound_of:
            states = defaultdict(H.add_state, {EXIT: hub})
            H.add_arc(hub, Arc(EPSILON, label, 0, states[ENTRY]))
            for move in sounds.hmm(sound_of[label]):
                H.add_arc(
                    states[move.source], Arc(move.label, EPSILON, move.cost, states[move.target])
                )
                used.add(move.label)
        elif label != EPSILON:
            H.add_arc(hub, Arc(EPSILON, label, 0, hub))
    names = symbol_table((label, sounds.name(label)) for label in sorted(used - {EPSILON}))
    return H.set_input_symbols(names).set_output_symbols(C.input_symbols())
