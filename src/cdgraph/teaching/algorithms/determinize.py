"""Determinization of a weighted transducer by the subset construction."""

from typing import NamedTuple

from cdgraph.teaching.algorithms.machine import EPSILON, BreadthFirst, Machine

DIGITS = 6
"""Weights that agree in this many decimals are the same."""

_ENDED = -1
"""Where a path is once its input has ended, while the output that it is owed is written."""


class Member(NamedTuple):
    """A state that the input so far may have led to, and what the result still owes that path."""

    state: int
    output: tuple[str, ...] = ()
    weight: float = 0.0


Subset = tuple[Member, ...]


class Merge(NamedTuple):
    """The arcs that became one, and the members that they lead to before anything is paid."""

    arcs: tuple[int, ...]
    members: Subset


Determinization = BreadthFirst[Subset, Merge]


def determinize(machine: Machine) -> Determinization:
    """An equivalent machine in which no state has two arcs with one input.

    As in OpenFst, an input epsilon counts as a label. The machine must have no dead ends. If
    one input has two outputs, the search stops, and its last event is a "conflict".
    """
    search: Determinization = BreadthFirst((Member(0),))
    finals = {**machine.finals, _ENDED: 0.0}
    for subset in search:
        if ending := tuple(m for m in subset if m.state in finals):
            if len({member.output for member in ending}) > 1:
                search.note("conflict", Merge((), ending))
                return search
            weight = min(m.weight + finals[m.state] for m in ending)
            if owed := ending[0].output:
                rest = (Member(_ENDED, owed[1:]),)
                search.add_arc(EPSILON, owed[0], weight, rest, Merge((), ending))
            else:
                search.set_final(weight)
        for label, merge in _merges(machine, subset).items():
            members = merge.members
            if len({m.state for m in members}) < len(members):
                search.note("conflict", merge)
                return search
            weight = min(m.weight for m in members)
            firsts = {m.output[:1] for m in members}
            paid = firsts.pop() if len(firsts) == 1 else ()
            owing = tuple(
                Member(m.state, m.output[len(paid) :], round(m.weight - weight, DIGITS))
                for m in members
            )
            search.add_arc(label, paid[0] if paid else EPSILON, weight, owing, merge)
    return search


def _merges(machine: Machine, subset: Subset) -> dict[str, Merge]:
    """Where each input leads. Of the paths to one state with one output, the cheapest stays."""
    arcs: dict[str, list[int]] = {}
    costs: dict[str, dict[tuple[int, tuple[str, ...]], float]] = {}
    for member in subset:
        for index, arc in machine.leaving(member.state):
            arcs.setdefault(arc.input, []).append(index)
            key = arc.target, (*member.output, arc.output) if arc.output else member.output
            cost, known = member.weight + arc.weight, costs.setdefault(arc.input, {})
            known[key] = min(cost, known.get(key, cost))
    return {
        label: Merge(tuple(arcs[label]), tuple(sorted(Member(*k, c) for k, c in known.items())))
        for label, known in costs.items()
    }
