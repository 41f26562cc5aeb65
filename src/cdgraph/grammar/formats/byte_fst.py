"""From an acceptor that spells its sentences, as pynini's do by default, to one over words."""

import math
import sys
from collections.abc import Mapping

from cdgraph.base.errors import CdgraphError
from cdgraph.base.text import with_joined_accents
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.ops import connect
from cdgraph.fst.symbols import EPSILON
from cdgraph.grammar.acceptor import AcceptorBuilder
from cdgraph.grammar.limits import MAX_EXPANSION, MAX_SPELLING
from cdgraph.grammar.simplify import simplify

_SPACES = frozenset(b" \t\n")
_REMEDY = "If the labels are words, attach a symbol table. If not, put a space between repeats."


def join_letters(fst: FlatFst, generated: Mapping[int, str]) -> tuple[FlatFst, list[str]]:
    """An arc for each path through an acceptor from space to space.

    Labels are UTF-8 bytes or code points. `generated` names the labels that pynini makes up
    for text in brackets, such as `[unk]`.
    """
    builder, fst = AcceptorBuilder(), connect(fst)
    if not fst.arcs["ilabel"].any():
        return fst, [EPSILON]
    fst = simplify(fst)
    arcs = [fst.arcs_of(state).tolist() for state in range(fst.num_states)]
    states, end = {fst.start: 0}, builder.add_state()
    builder.finals[end] = 0.0
    pending: list[tuple[int, int, tuple[int, ...], float]] = [(0, fst.start, (), 0.0)]
    for _ in range(MAX_EXPANSION):
        if not pending:
            return builder.acceptor()
        source, state, letters, cost = pending.pop()
        if len(letters) > MAX_SPELLING:
            break
        if fst.finals[state] < math.inf:
            builder.add_arc(source, end, _word(letters, generated), cost + fst.finals[state])
        for label, _, weight, target in arcs[state]:
            if label not in _SPACES:
                pending.append(
                    (source, target, (*letters, label) if label else letters, cost + weight)
                )
                continue
            if target not in states:
                states[target] = builder.add_state()
                pending.append((states[target], target, (), 0.0))
            builder.add_arc(source, states[target], _word(letters, generated), cost + weight)
    raise CdgraphError("the FST spells endless words, or too many", _REMEDY)


def _word(letters: tuple[int, ...], generated: Mapping[int, str]) -> str:
    if not all(ord(" ") < letter <= sys.maxunicode for letter in letters):
        raise CdgraphError("the FST has no symbol table, and its labels are not letters", _REMEDY)
    try:
        word = bytes(letters).decode()
    except ValueError:
        word = "".join([f"[{generated[c]}]" if c in generated else chr(c) for c in letters])
    return with_joined_accents(word) or EPSILON
