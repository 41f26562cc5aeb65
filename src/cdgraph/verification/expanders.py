"""From phones to input labels: by a model's tree and HMMs, or by the rules of CTC."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdgraph.fst.flat import FlatFst, Ints
from cdgraph.lexicon.column import Column
from cdgraph.lexicon.pronounce.tokens import Tokens
from cdgraph.verification.definition import Fragment, as_fragment
from cdgraph.verification.reference.phones import (
    END,
    ENTRY,
    EXIT,
    ContextDependentPhone,
    HmmArc,
    PhoneHmms,
    Tags,
    tags_of,
)

_UNKNOWN = -1


class ModelExpander:
    """Phone `p` has the tags in row `p` of `columns`, and those of its speaker."""

    def __init__(
        self, hmms: PhoneHmms, columns: Mapping[str, Column], speakers: Sequence[Tags]
    ) -> None:
        self._hmms, self._columns, self._speakers = hmms, columns, speakers
        tree, transitions = hmms.model.tree, hmms.model.transitions
        self.reach, self.num_speakers = tree.reach, len(speakers)
        self._has_ids = hmms.labels == "transition-ids"
        self.num_labels = transitions.num_ids if self._has_ids else tree.num_tied_states
        self._asked = [(f.tag, self.reach[0] + f.position) for f in tree.features]
        self._asked.append(("unit", self.reach[0]))
        self._tags: dict[tuple[int, int], Tags] = {}
        self._by_context: dict[tuple[str | None, ...], Fragment] = {}
        self._by_phone: dict[ContextDependentPhone, Fragment] = {}

    def fragment(self, window: tuple[int, ...], speaker: int) -> Fragment:
        if window[self.reach[0]] == END:
            return as_fragment([HmmArc(ENTRY, EXIT, 0)])
        tags = [self._tags_of(phone, speaker) for phone in window]
        context = tuple([tags[place].get(tag) for tag, place in self._asked])
        if context not in self._by_context:
            cd_phone = self._hmms.ask(tags, self.reach[0])
            if cd_phone not in self._by_phone:
                self._by_phone[cd_phone] = as_fragment(self._hmms.hmm(cd_phone))
            self._by_context[context] = self._by_phone[cd_phone]
        return self._by_context[context]

    def label_name(self, label: int) -> str:
        return self._hmms.name(label)

    def phone_name(self, phone: int) -> str:
        return self._columns["unit"].value(phone)

    def suspects(self, graph: FlatFst) -> Ints:
        """A transition-id says which self-loop, and which HMM state, must come next."""
        if not self._has_ids:
            return np.zeros(0, np.int32)
        transitions = self._hmms.model.transitions
        unit, state = transitions.tuples[transitions.tuple_of, :2].T
        loop_of_tuple = np.zeros(len(transitions.tuples), np.int32)
        loop_of_tuple[transitions.tuple_of[transitions.is_loop]] = np.flatnonzero(
            transitions.is_loop
        )
        target = np.where(transitions.ends_phone, 0, transitions.target_of)
        leaves, enters = (np.where(s > 0, s * (unit.max() + 1) + unit, 0) for s in (state, target))

        sources, (labels, words, costs, targets) = graph.sources(), _columns(graph)
        is_loop = transitions.is_loop[labels]
        loops, forward = np.flatnonzero(is_loop), np.flatnonzero(~is_loop & (labels != 0))
        loop_at = np.zeros(graph.num_states, np.int32)
        loop_at[sources[loops]] = labels[loops]
        awaited = np.full(graph.num_states, _UNKNOWN, np.int32)
        awaited[targets[forward]] = enters[labels[forward]]

        staying = -self._hmms.self_loop_scale * transitions.log_probs[labels[loops]]
        odd_loops = (sources[loops] != targets[loops]) | (words[loops] != 0)
        odd_loops |= (abs(costs[loops] - staying) > 1e-3) | (
            loop_at[sources[loops]] != labels[loops]
        )
        ids, origins, ends = labels[forward], sources[forward], targets[forward]
        odd = loop_at[ends] != loop_of_tuple[transitions.tuple_of][ids]
        odd |= (awaited[origins] != _UNKNOWN) & (awaited[origins] != leaves[ids])
        odd |= awaited[ends] != enters[ids]
        odd_states = ends[odd]
        odd_loops |= np.isin(sources[loops], odd_states)
        return np.concatenate([loops[odd_loops], forward[odd]]).astype(np.int32)

    def _tags_of(self, phone: int, speaker: int) -> Tags:
        if phone < 0:
            return {}
        if (phone, speaker) not in self._tags:
            self._tags[phone, speaker] = tags_of(self._columns, phone, self._speakers[speaker])
        return self._tags[phone, speaker]


class TokenExpander:
    """A phone is a token's label. It is read once or more, and blanks may come before it."""

    reach, num_speakers = (1, 0), 1

    def __init__(self, tokens: Tokens, *, compact: bool) -> None:
        self._tokens, self._compact, self.num_labels = tokens, compact, len(tokens.names)

    def fragment(self, window: tuple[int, ...], speaker: int) -> Fragment:
        (previous, token), blank = window, self._tokens.labels[self._tokens.blank]
        after_blank, after_token = 1, 2
        moves = [HmmArc(ENTRY, after_blank, blank), HmmArc(after_blank, after_blank, blank)]
        if token == END:
            return as_fragment([*moves, HmmArc(ENTRY, EXIT, 0), HmmArc(after_blank, EXIT, 0)])
        sources = [
            after_blank,
            after_token,
            *([ENTRY] if self._compact or token != previous else []),
        ]
        moves += [HmmArc(source, after_token, token) for source in sources]
        return as_fragment([*moves, HmmArc(after_token, EXIT, 0)])

    def label_name(self, label: int) -> str:
        return self._tokens.names[label - 1]

    def phone_name(self, phone: int) -> str:
        return self.label_name(phone)

    def suspects(self, graph: FlatFst) -> Ints:
        """Self-loops that write a word or have a cost."""
        _, words, costs, targets = _columns(graph)
        is_odd = (graph.sources() == targets) & ((words != 0) | (costs != 0))
        return np.flatnonzero(is_odd).astype(np.int32)


def _columns(graph: FlatFst) -> list[np.ndarray]:
    return [graph.arcs[name] for name in ("ilabel", "olabel", "weight", "target")]
