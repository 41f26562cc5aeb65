"""H: from one label for each frame to phones with their tied states."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pynini
from pywrapfst import Arc

from cdgraph.base.errors import CdgraphError
from cdgraph.graph.hmms import HmmOptions
from cdgraph.graph.reference.context import Sound
from cdgraph.graph.reference.operations import EPSILON, symbol_table
from cdgraph.model.model import Model
from cdgraph.model.topology import NO_CLASS


class Move(NamedTuple):
    """A transition of an HMM. One that reads no frame has the label epsilon."""

    target: int
    label: int
    name: str
    probability: float


def hmm_transducer(
    sounds: Mapping[int, Sound], C: pynini.Fst, model: Model, options: HmmOptions
) -> pynini.Fst:
    """H reads any run of the HMMs of `sounds`, and writes C's label for each as it begins.

    As in Kaldi, a state's self-loop comes after the transition that leaves the state. The choice
    between staying and leaving has the self-loop scale, and the choice among the ways of leaving
    has the transition scale. Disambiguation symbols are written without reading anything.
    """
    H, names = pynini.Fst(), {}
    hub = H.add_state()
    H.set_start(hub).set_final(hub)
    first_ids = dict(
        zip(map(tuple, model.transitions.tuples.tolist()), model.transitions.first_id, strict=False)
    )
    for label, sound in sounds.items():
        hmm = model.transitions.topology.hmms[sound.unit]
        before = [*(H.add_state() for _ in hmm[:-1]), hub]
        H.add_arc(hub, Arc(EPSILON, label, 0, before[0]))
        for state in range(len(hmm) - 1):
            moves = list(_moves(sound, state, model, first_ids, options.labels))
            names.update({move.label: move.name for move in moves if move.label})
            loops = [move for move in moves if move.target == state and move.label]
            leaving = max(1 - sum(loop.probability for loop in loops), 1e-10)
            for move in (move for move in moves if move.target != state):
                after = H.add_state()
                cost = -options.transition_scale * math.log(move.probability / leaving)
                H.add_arc(before[state], Arc(move.label, EPSILON, cost, after))
                for loop in loops:
                    cost = -options.self_loop_scale * math.log(loop.probability)
                    H.add_arc(after, Arc(loop.label, EPSILON, cost, after))
                cost = -options.self_loop_scale * math.log(leaving)
                H.add_arc(after, Arc(EPSILON, EPSILON, cost, before[move.target]))
    for label, _ in C.input_symbols():
        if label != EPSILON and label not in sounds:
            H.add_arc(hub, Arc(EPSILON, label, 0, hub))
    H.set_input_symbols(symbol_table(sorted(names.items())))
    return H.set_output_symbols(C.input_symbols())


def _moves(
    sound: Sound, state: int, model: Model, first_ids: Mapping[tuple[int, ...], int], labels: str
) -> Iterator[Move]:
    """The transitions out of a state. `17:T.0>1` is transition-id 17, and `s4` tied state 4."""
    unit = model.phones[sound.unit]
    forward_class, loop_class, transitions = model.transitions.topology.hmms[sound.unit][state]
    if forward_class == NO_CLASS:
        yield from (Move(target, EPSILON, "", probability) for target, probability in transitions)
        return
    forward, loop = (dict(sound.tied_states)[c] for c in (forward_class, loop_class))
    if (first := first_ids.get((sound.unit, state, forward, loop))) is None:
        raise CdgraphError(
            f"the model has no state {state} of {unit!r} with the tied state that the tree gives",
            "Use a tree and a model that come from one training run.",
        )
    for number, (target, _) in enumerate(transitions, int(first)):
        probability = math.exp(model.transitions.log_probs[number])
        if labels == "tied-states":
            tied_state = loop if target == state else forward
            yield Move(target, tied_state + 1, f"s{tied_state}", probability)
        else:
            yield Move(target, number, f"{number}:{unit}.{state}>{target}", probability)
