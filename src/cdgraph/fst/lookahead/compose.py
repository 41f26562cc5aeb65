"""Lookahead composition of a word-end lexicon with a grammar, with weight and label pushing.

For each pair of a segment start and a grammar state, the segment is searched depth first, along
only those arcs from which a word of the grammar state is reachable. States are made in postorder,
when all their successors are known. So in the same pass:

- weights are pushed in the log semiring: the arcs of a state share out a probability of one;
- a word is written as soon as it is the only one left;
- a state that exists already is not made again, which keeps the result all but minimal.
"""

from typing import Annotated, NamedTuple

import numpy as np

from cdgraph.base.kernel import helper, kernel
from cdgraph.fst.buffers import MAX_INDEX, CapacityError, add_arc, with_capacity
from cdgraph.fst.flat import FlatFst, Ints
from cdgraph.fst.lookahead.matcher import GrammarMatcher
from cdgraph.fst.lookahead.queue import PairQueue, enqueue, next_history
from cdgraph.fst.lookahead.reachability import Lookahead, narrow
from cdgraph.fst.lookahead.register import Register, register_state, resolve_starts
from cdgraph.fst.lookahead.word_ends import END
from cdgraph.fst.ops import EMPTY, connect

_PENDING_ARC = np.dtype(
    [("ilabel", "i4"), ("word", "i4"), ("target", "i4"), ("cost", "f8")], align=True
)
"""An arc of an unfinished state: `cost` is that of all paths behind it, `word` is unwritten."""

_FRAME = np.dtype(
    [(name, "i4") for name in ("state", "arc", "end", "low", "high", "first_pending")]
)
"""A lexicon state on the current path: its next arc, and the matcher arcs ahead of it."""

_MEMO = np.dtype([("key", "i8"), ("word", "i4"), ("target", "i4"), ("cost", "f8")])
"""What a lexicon state last became, and for which matcher arcs."""


class _Walk(NamedTuple):
    frames: Annotated[np.ndarray, _FRAME]
    pending: Annotated[np.ndarray, _PENDING_ARC]
    memos: Annotated[np.ndarray, _MEMO]


def compose(lexicon: Lookahead, matcher: GrammarMatcher, *, most: int = MAX_INDEX) -> FlatFst:
    """Compose with the matcher's grammar. Raises `CapacityError` beyond `most` arcs."""
    if matcher.start < 0:
        return EMPTY

    def attempt(capacity: int) -> FlatFst:
        register = Register.empty(capacity)
        queue = PairQueue.empty(capacity // 8 + 1, len(matcher.offsets))
        frames = np.empty(lexicon.fst.num_states + 1, _FRAME)
        pending = np.empty(capacity // 4 + 1, _PENDING_ARC)
        walk = _Walk(frames, pending, np.zeros(lexicon.fst.num_states, _MEMO))
        dead_ends = _compose(lexicon, matcher, queue, walk, register)
        graph = resolve_starts(register, queue.states[0], queue.states)
        return connect(graph) if dead_ends else graph

    alone = min(2 * lexicon.fst.num_arcs, 40 * len(matcher.indices))  # words that share no states
    return with_capacity(attempt, 10 * len(matcher.indices) + alone + 4096, most)


@kernel
def _compose(
    lexicon: Lookahead, matcher: GrammarMatcher, queue: PairQueue, walk: _Walk, out: Register
) -> bool:
    """Gives whether there are dead ends, which takes a lexicon that restricts the word order."""
    enqueue(queue, matcher, lexicon.fst.start, matcher.start)
    dead_ends, history = False, next_history(queue)
    while history >= 0:
        pair, queue.waiting[history] = queue.waiting[history] - 1, 0
        while pair >= 0:
            state = _expand(lexicon, matcher, queue, walk, out, queue.pairs.data[2 * pair], history)
            is_bare = out.builder.offsets[state] == out.builder.offsets[state + 1]
            dead_ends |= is_bare and out.builder.finals[state] == np.inf
            queue.states[pair], pair = state, queue.earlier[pair] - 1
        history = next_history(queue)
    return dead_ends


@helper
def _expand(
    lexicon: Lookahead,
    matcher: GrammarMatcher,
    queue: PairQueue,
    walk: _Walk,
    out: Register,
    segment_start: int,
    history: int,
) -> int:
    """The state for a segment start and a grammar state, with the whole segment behind it."""
    fst, frames, pending = lexicon.fst, walk.frames, walk.pending
    _enter(frames[0], fst, segment_start, matcher.offsets[history], matcher.offsets[history + 1], 0)
    depth = count = 0
    while True:
        frame = frames[depth]
        low, high = _advance(lexicon, matcher.indices, frame)
        if low < high:
            arc = fst.arcs[frame.arc - 1]
            if count + high - low >= len(pending):
                raise CapacityError
            if arc.olabel:
                for match in matcher.arcs[low:high]:
                    target = ~enqueue(queue, matcher, arc.target, match.target)
                    total = np.float64(arc.weight) + match.weight
                    _set(pending[count], 0, match.olabel, target, total)
                    count += 1
                continue
            memo = walk.memos[arc.target]
            if memo.key != _key(matcher, history, low, high):
                depth += 1
                _enter(frames[depth], fst, arc.target, low, high, count)
                continue
        else:
            low, high, first = frame.low, frame.high, frame.first_pending
            final = _final(lexicon, matcher, frame.state, low)
            if depth == 0:
                return _make_state(pending, first, count, final, 0, 0.0, out)
            memo = walk.memos[frame.state]
            _close(memo, pending, first, count, final, out)
            memo.key = _key(matcher, history, low, high)
            if high - low == 1:
                memo.cost -= matcher.arcs[low].weight
            depth, count = depth - 1, first
            arc = fst.arcs[frames[depth].arc - 1]
        word, cost = memo.word, memo.cost + arc.weight
        if high - low == 1:
            word, cost = matcher.arcs[low].olabel, cost + matcher.arcs[low].weight
        _set(pending[count], arc.ilabel, word, memo.target, cost)
        count += 1


@helper
def _advance(lexicon: Lookahead, indices: Ints, frame: np.record) -> tuple[int, int]:
    """Move past the next arc that reaches matcher arcs. Gives their range, or an empty one."""
    least, greatest = indices[frame.low], indices[frame.high - 1]
    for a in range(np.uint32(frame.arc), np.uint32(frame.end)):
        intervals = lexicon.interval_sets[a]
        if (intervals.high > least) & (intervals.low <= greatest):
            low, high = narrow(intervals, lexicon.bounds, indices, frame.low, frame.high)
            if low < high:
                frame.arc = a + 1
                return low, high
    return 0, 0


@helper
def _key(matcher: GrammarMatcher, history: int, low: int, high: int) -> int:
    """What a state's future depends on. With one match left, that is not the grammar state."""
    if high - low > 1:
        return -1 - history
    return np.int64(matcher.indices[low] + 1) << 32 | matcher.arcs[low].target


@helper
def _final(lexicon: Lookahead, matcher: GrammarMatcher, state: int, low: int) -> float:
    if matcher.indices[low] != lexicon.indices[END]:  # the lowest index of all
        return np.inf
    return np.float64(lexicon.fst.finals[state]) + matcher.arcs[low].weight


@helper
def _close(
    memo: np.record, pending: np.ndarray, first: int, last: int, final: float, out: Register
) -> None:
    """Make a state of pending arcs. Their common word and cost are pushed into `memo`."""
    word = pending[first].word if final == np.inf else 0
    least = final
    for arc in pending[first:last]:
        word, least = word if arc.word == word else 0, min(least, arc.cost)
    memo.word, memo.cost = word, least
    if last - first + (final < np.inf) > 1:
        mass = np.exp(least - final)
        for arc in pending[first:last]:
            mass += np.exp(least - arc.cost)
        memo.cost -= np.log(mass)
    elif final == np.inf and pending[first].ilabel == 0:  # a word end alone needs no state
        memo.target = pending[first].target
        return
    memo.target = _make_state(pending, first, last, final, word, memo.cost, out)


@helper
def _make_state(
    pending: np.ndarray, first: int, last: int, final: float, word: int, cost: float, out: Register
) -> int:
    """`word` and `cost` have been pushed in front of the state."""
    for arc in pending[first:last]:
        add_arc(out.builder, arc.ilabel, 0 if word else arc.word, arc.cost - cost, arc.target)
    return register_state(out, final - cost)


@helper
def _enter(
    frame: np.record, fst: FlatFst, state: int, low: int, high: int, first_pending: int
) -> None:
    frame.state, frame.arc, frame.end = state, fst.offsets[state], fst.offsets[state + 1]
    frame.low, frame.high, frame.first_pending = low, high, first_pending


@helper
def _set(arc: np.record, ilabel: int, word: int, target: int, cost: float) -> None:
    arc.ilabel, arc.word, arc.target, arc.cost = ilabel, word, target, cost
