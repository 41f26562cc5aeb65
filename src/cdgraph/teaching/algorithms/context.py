"""C∘L without C: a walk through L that carries a window of phones and asks the tree."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cdgraph.lexicon.column import ABSENT
from cdgraph.teaching.algorithms.lexicon import Loop, Tags
from cdgraph.teaching.algorithms.machine import EPSILON, BreadthFirst, auxiliary
from cdgraph.tree.tree import NO_STATE, STATE, Feature, Tree

EDGE: Tags = {}
"""What lies beyond the ends of a sentence."""

WAITING = auxiliary(-1)
"""Read at the start of a sentence, until the first phone has its neighbours to the right."""

HMM_STATES = ("0", "1", "2")

Context = dict[Feature, str]


@dataclass(frozen=True)
class Place:
    """A state of L, and the last phones read, so far as the tree can still tell them apart."""

    state: int
    answers: tuple[object, ...]
    window: tuple[Tags, ...] = field(compare=False)


class Window(NamedTuple):
    """The arc of L that was taken (None after the last word), and the window that it filled."""

    arc: int | None
    window: tuple[Tags, ...]


Walk = BreadthFirst[Place, Window]


def apply_tree(loop: Loop, tree: Tree) -> Walk:
    """L with each phone replaced by its `label`, which comes once its right neighbours are read."""
    (left, right), lexicon = tree.reach, loop.machine
    conditions = list(dict.fromkeys(c for question in tree.questions for c in question))
    after_the_end = lexicon.num_states

    def place(state: int, window: tuple[Tags, ...]) -> Place:
        answers: list[object] = []
        for position, tags in enumerate(window, -left):
            ahead = [c for c in conditions if c.feature.position <= position]
            answers.append(tuple(tags.get(c.feature.tag, ABSENT) in c.values for c in ahead))
            answers.append(tags.get("symbol") if position >= 0 else None)
        return Place(state, tuple(answers), window)

    search: Walk = BreadthFirst(place(0, (EDGE,) * (left + right)))
    for here in search:
        if here.state in lexicon.finals or here.state == after_the_end:
            if any(here.window[left:]):
                window = (*here.window, EDGE)
                there = place(after_the_end, window[1:])
                search.add_arc(label(tree, window), EPSILON, 0.0, there, Window(None, window))
            else:
                search.set_final(0.0)
        for index, arc in lexicon.leaving(here.state):
            if index in loop.tags:
                window = (*here.window, loop.tags[index])
                read, there = label(tree, window), place(arc.target, window[1:])
            else:  # a disambiguation symbol passes through
                window, read, there = (), arc.input, place(arc.target, here.window)
            search.add_arc(read, arc.output, arc.weight, there, Window(index, window))
    return search


def context_of(tree: Tree, window: Sequence[Tags]) -> Context:
    """What the tree asks about, for a window as wide as its reach."""
    centre = tree.reach[0]
    return {f: window[centre + f.position].get(f.tag, ABSENT) for f in tree.features}


def hmm_contexts(tree: Tree, window: Sequence[Tags]) -> list[Context]:
    """The context for each state of the phone's HMM, or only one if the tree does not ask which."""
    context = context_of(tree, window)
    return [{**context, STATE: n} for n in HMM_STATES] if STATE in tree.features else [context]


def label(tree: Tree, window: Sequence[Tags]) -> str:
    """The centre phone and its tied states, as `T·4`. With the phone, words stay apart."""
    centre = window[tree.reach[0]]
    if not centre:
        return WAITING
    tied = (tree.tied_state(context) for context in hmm_contexts(tree, window))
    return "·".join([centre["symbol"], *(str(state) for state in tied if state != NO_STATE)])
