"""Composition of a marked lexicon with a grammar, by lookahead, with weight and label pushing.

For each pair of a hub and a grammar state, the hub's segment is walked depth first, along only
those arcs that have a word of the grammar state ahead. States are made on the way back, when all
that lies behind them is known. So in the same pass:

- weights are pushed in the log semiring: the arcs of a state share out a probability of one;
- a word is written as soon as it is the only one left;
- a state that exists already is not made again, which keeps the result all but minimal.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.jit import helper, in_place_kernel
from cdgraph.fst.buffers import MAX_INDEX, NoRoom, add_arc, with_room
from cdgraph.fst.flat import FlatFst, Ints
from cdgraph.fst.lookahead.matcher import Offers
from cdgraph.fst.lookahead.queue import Agenda, enlist, next_history
from cdgraph.fst.lookahead.reachability import Lookahead, narrow
from cdgraph.fst.lookahead.register import Register, register_state, tie_hubs
from cdgraph.fst.lookahead.word_ends import END
from cdgraph.fst.ops import EMPTY, connect

_WAY = np.dtype([("ilabel", "i4"), ("word", "i4"), ("target", "i4"), ("cost", "f8")], align=True)
"""An arc in the making. `cost` is that of all paths behind it; `word` is not written yet."""

_FRAME = np.dtype([(name, "i4") for name in ("state", "arc", "end", "low", "high", "first_way")])
"""A lexicon state on the current path: its next arc, and the offers that lie ahead of it."""

_MEMO = np.dtype([("key", "i8"), ("word", "i4"), ("target", "i4"), ("cost", "f8")])
"""What a lexicon state last became, and for which offers."""


class _Walk(NamedTuple):
    frames: np.ndarray
    ways: np.ndarray
    memos: np.ndarray


def compose(lexicon: Lookahead, offers: Offers, *, most: int = MAX_INDEX) -> FlatFst:
    """Compose with the grammar behind `offers`. Raises `NoRoom` if that takes over `most` arcs."""
    if offers.start < 0:
        return EMPTY

    def attempt(room: int) -> FlatFst:
        register = Register.empty(room)
        agenda = Agenda.empty(room // 8 + 1, len(offers.offsets))
        frames = np.empty(lexicon.fst.num_states + 1, _FRAME)
        ways = np.empty(room // 4 + 1, _WAY)
        walk = _Walk(frames, ways, np.zeros(lexicon.fst.num_states, _MEMO))
        dead_ends = _compose(lexicon, offers, agenda, walk, register)
        graph = tie_hubs(register, agenda.states[0], agenda.states)
        return connect(graph) if dead_ends else graph

    alone = min(2 * lexicon.fst.num_arcs, 40 * len(offers.ranks))  # words that share no states
    return with_room(attempt, 10 * len(offers.ranks) + alone + 4096, most)


@in_place_kernel
def _compose(
    lexicon: Lookahead, offers: Offers, agenda: Agenda, walk: _Walk, out: Register
) -> bool:
    """Gives whether some hub led nowhere, which takes a lexicon that restricts the word order."""
    enlist(agenda, offers, lexicon.fst.start, offers.start)
    dead_ends, history = False, next_history(agenda)
    while history >= 0:
        pair, agenda.waiting[history] = agenda.waiting[history] - 1, 0
        while pair >= 0:
            state = _expand(
                lexicon, offers, agenda, walk, out, agenda.pairs.data[2 * pair], history
            )
            is_bare = out.draft.offsets[state] == out.draft.offsets[state + 1]
            dead_ends |= is_bare and out.draft.finals[state] == np.inf
            agenda.states[pair], pair = state, agenda.earlier[pair] - 1
        history = next_history(agenda)
    return dead_ends


@helper
def _expand(
    lexicon: Lookahead,
    offers: Offers,
    agenda: Agenda,
    walk: _Walk,
    out: Register,
    hub: int,
    history: int,
) -> int:
    """The state for a hub and a grammar state, with everything up to the next hubs behind it."""
    fst, frames, ways = lexicon.fst, walk.frames, walk.ways
    _enter(frames[0], fst, hub, offers.offsets[history], offers.offsets[history + 1], 0)
    depth = count = 0
    while True:
        frame = frames[depth]
        low, high = _advance(lexicon, offers.ranks, frame)
        if low < high:
            arc = fst.arcs[frame.arc - 1]
            if count + high - low >= len(ways):
                raise NoRoom
            if arc.olabel:
                for offer in offers.arcs[low:high]:
                    target = ~enlist(agenda, offers, arc.target, offer.target)
                    _set(
                        ways[count], 0, offer.olabel, target, np.float64(arc.weight) + offer.weight
                    )
                    count += 1
                continue
            memo = walk.memos[arc.target]
            if memo.key != _key(offers, history, low, high):
                depth += 1
                _enter(frames[depth], fst, arc.target, low, high, count)
                continue
        else:
            low, high, first = frame.low, frame.high, frame.first_way
            final = _final(lexicon, offers, frame.state, low)
            if depth == 0:
                return _make_state(ways, first, count, final, 0, 0.0, out)
            memo = walk.memos[frame.state]
            _close(memo, ways, first, count, final, out)
            memo.key = _key(offers, history, low, high)
            if high - low == 1:
                memo.cost -= offers.arcs[low].weight
            depth, count = depth - 1, first
            arc = fst.arcs[frames[depth].arc - 1]
        word, cost = memo.word, memo.cost + arc.weight
        if high - low == 1:
            word, cost = offers.arcs[low].olabel, cost + offers.arcs[low].weight
        _set(ways[count], arc.ilabel, word, memo.target, cost)
        count += 1


@helper
def _advance(lexicon: Lookahead, ranks: Ints, frame: np.record) -> tuple[int, int]:
    """Move past the next arc that has offers ahead. Gives their range, or an empty one."""
    least, greatest = ranks[frame.low], ranks[frame.high - 1]
    for a in range(np.uint32(frame.arc), np.uint32(frame.end)):
        span = lexicon.spans[a]
        if (span.high > least) & (span.low <= greatest):
            low, high = narrow(span, lexicon.bounds, ranks, frame.low, frame.high)
            if low < high:
                frame.arc = a + 1
                return low, high
    return 0, 0


@helper
def _key(offers: Offers, history: int, low: int, high: int) -> int:
    """What a state's future depends on. With one offer left, that is not the grammar state."""
    if high - low > 1:
        return -1 - history
    return np.int64(offers.ranks[low] + 1) << 32 | offers.arcs[low].target


@helper
def _final(lexicon: Lookahead, offers: Offers, state: int, low: int) -> float:
    if offers.ranks[low] != lexicon.ranks[END]:  # the lowest rank of all
        return np.inf
    return np.float64(lexicon.fst.finals[state]) + offers.arcs[low].weight


@helper
def _close(
    memo: np.record, ways: np.ndarray, first: int, last: int, final: float, out: Register
) -> None:
    """Make a state of some ways. What they have in common goes into `memo`, for the arc before."""
    word = ways[first].word if final == np.inf else 0
    least = final
    for way in ways[first:last]:
        word, least = word if way.word == word else 0, min(least, way.cost)
    memo.word, memo.cost = word, least
    if last - first + (final < np.inf) > 1:
        mass = np.exp(least - final)
        for way in ways[first:last]:
            mass += np.exp(least - way.cost)
        memo.cost -= np.log(mass)
    elif final == np.inf and ways[first].ilabel == 0:  # a marker alone needs no state
        memo.target = ways[first].target
        return
    memo.target = _make_state(ways, first, last, final, word, memo.cost, out)


@helper
def _make_state(
    ways: np.ndarray, first: int, last: int, final: float, word: int, cost: float, out: Register
) -> int:
    """`word` and `cost` have been pushed in front of the state."""
    for way in ways[first:last]:
        add_arc(out.draft, way.ilabel, 0 if word else way.word, way.cost - cost, way.target)
    return register_state(out, final - cost)


@helper
def _enter(frame: np.record, fst: FlatFst, state: int, low: int, high: int, first_way: int) -> None:
    frame.state, frame.arc, frame.end = state, fst.offsets[state], fst.offsets[state + 1]
    frame.low, frame.high, frame.first_way = low, high, first_way


@helper
def _set(way: np.record, ilabel: int, word: int, target: int, cost: float) -> None:
    way.ilabel, way.word, way.target, way.cost = ilabel, word, target, cost
