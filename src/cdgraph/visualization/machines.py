"""Pictures of FSTs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cdgraph.fst.flat import FlatFst
from cdgraph.visualization.dot import ACCENT, FAINT, TINT, Drawing, digraph, quoted
from cdgraph.visualization.names import Namer, printable
from cdgraph.visualization.parts import choose, source_of

_MOST_PARALLEL = 8
_ONE_LINE = 14
_BREAKS = re.compile(r"(?<=.)(?=[@#]| [:/] )")
_LOOP_BREAKS = re.compile(r"(?<=.)(?=[@#]| [:/] | \()")
"""Graphviz leaves no room for a wide label on a loop."""


class LabelledFst(NamedTuple):
    """An FST with names for its labels. An acceptor has no `outputs`."""

    title: str
    fst: FlatFst
    inputs: Namer = str
    outputs: Namer | None = str
    legend: str = ""
    writes_words: bool = True

    def label(self, ilabel: int, olabel: int, weight: float) -> str:
        """`input : output / cost`, without an output of epsilon or a cost of zero."""
        text = self.inputs(ilabel) if ilabel else "ε"
        if self.outputs and olabel:
            text += f" : {self.outputs(olabel)}"
        return text + _cost(weight)


def draw_machine(machine: LabelledFst, words: Sequence[int], most: int) -> Drawing:
    """The whole machine, or a part with about `most` states around some output labels."""
    fst = machine.fst
    part = choose(fst, words, most)
    edges = defaultdict(list)
    for arc in part.arcs:
        edges[source_of(fst, arc), int(fst.arcs["target"][arc])].append(fst.arcs[arc].tolist()[:3])
    drawn = Counter(source_of(fst, arc) for arc in part.arcs)
    hidden = {state: len(fst.arcs_of(state)) - drawn[state] for state in part.states}

    caption = f"{machine.title}: {fst.num_states:,} states, {fst.num_arcs:,} arcs"
    if (len(part.states), len(part.arcs)) != (fst.num_states, fst.num_arcs):
        caption += f", of which {len(part.states):,} and {len(part.arcs):,} are shown"
    legend = [machine.legend] * bool(machine.legend)
    legend += ["A dashed state has +n more arcs."] * any(hidden.values())
    statements = [
        "node [shape=circle, width=0.35, margin=0.02]",
        *(_state(machine, state, hidden[state]) for state in part.states),
        *(_edge(machine, *ends, arcs) for ends, arcs in edges.items()),
    ]
    lines = [caption, *_listing(machine, part.states, edges)]
    dot = digraph(statements, [caption, *legend], "LR")
    return Drawing(dot, "\n".join(map(printable, lines)))


def _state(machine: LabelledFst, state: int, hidden: int) -> str:
    fst, name = machine.fst, str(state)
    is_final = np.isfinite(fst.finals[state])
    lines = [name + _cost(fst.finals[state]) if is_final else name]
    lines += [f"+{hidden:,}"] * bool(hidden)
    styles = ["dashed"] * bool(hidden) + ["bold", "filled"] * (state == fst.start)
    settings = [f"label={quoted(*lines)}"]
    settings += ["shape=ellipse"] * (max(map(len, lines)) > 4) + ["peripheries=2"] * bool(is_final)
    settings += [f'style="{",".join(styles)}"'] * bool(styles)
    settings += [f'fillcolor="{TINT}"'] * (state == fst.start)
    return f"{state} [{', '.join(settings)}]"


def _edge(
    machine: LabelledFst, source: int, target: int, arcs: list[tuple[int, int, float]]
) -> str:
    """Parallel arcs share one line. Those that write a word stand out."""
    labels = [machine.label(*arc) for arc in arcs]
    breaks = _LOOP_BREAKS if source == target else _BREAKS
    if len(labels) == 1 and len(labels[0]) > _ONE_LINE and machine.outputs:
        labels = [line.strip() for line in breaks.split(labels[0], maxsplit=12)]
    elif len(labels) > _MOST_PARALLEL:
        labels[_MOST_PARALLEL - 1 :] = [f"and {len(labels) - _MOST_PARALLEL + 1:,} more"]
    colour = ""
    if machine.outputs and machine.writes_words and any(olabel for _, olabel, _ in arcs):
        colour = ACCENT
    elif not any(ilabel for ilabel, _, _ in arcs):
        colour = FAINT
    paint = colour and f', color="{colour}", fontcolor="{colour}"'
    return f"{source} -> {target} [label={quoted(*labels)}{paint}]"


def _listing(
    machine: LabelledFst,
    states: list[int],
    edges: dict[tuple[int, int], list[tuple[int, int, float]]],
) -> Iterator[str]:
    fst = machine.fst
    if fst.start in states:
        yield f"start {fst.start}"
    for (source, target), arcs in edges.items():
        yield from (f"{source} → {target}  {machine.label(*arc)}" for arc in arcs)
    finals = (state for state in states if np.isfinite(fst.finals[state]))
    yield from (f"final {state}{_cost(fst.finals[state])}" for state in finals)


def _cost(weight: float) -> str:
    return f" / {weight:.2f}".rstrip("0").rstrip(".") if abs(weight) >= 0.005 else ""
