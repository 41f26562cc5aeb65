"""A JSGF grammar as an acceptor.

Each part of a rule is laid between two states, and adds no arc into the first or out of the second.
A rule is laid once for each state at which it ends. A rule that ends in itself therefore finds
itself laid already and becomes a loop, while one that embeds itself would go on for ever.
"""

import math
from collections import Counter

from cdgraph.base.errors import CdgraphError, StrPath, suggest
from cdgraph.grammar.acceptor import AcceptorBuilder, WordAcceptor, finish
from cdgraph.grammar.formats.jsgf.rules import Rule, load_rules
from cdgraph.grammar.formats.jsgf.syntax import (
    Choice,
    Expansion,
    Reference,
    Repeat,
    Series,
    optional,
    series,
)
from cdgraph.grammar.limits import MAX_EXPANSION

Task = tuple["Expansion | None", Rule, int, int, float]
"""A part of a rule, the rule, two states and a cost. No part means that the rule is done."""


def parse_jsgf(
    data: bytes,
    path: StrPath,
    encoding: str | None = None,
    rule: str | None = None,
    max_depth: int | None = None,
) -> WordAcceptor:
    """The sentences of the named rule, or else of all public rules, which are equally likely."""
    starts = _start_rules(load_rules(data, path, encoding), rule, path)
    expander = _Expander(path, max_depth)
    for start in starts:
        expander.add(start, math.log(len(starts)))
    return finish(*expander.builder.acceptor(), path)


def _start_rules(rules: dict[str, Rule], name: str | None, path: StrPath) -> list[Rule]:
    public = [rule for rule in rules.values() if rule.is_public]
    if name is None:
        if not public:
            raise CdgraphError("has no public rule", "Write 'public' before one of them.", path)
        return public
    name = name.strip("<>").rpartition(".")[2]
    if name not in rules:
        raise CdgraphError(f"has no rule <{name}>", suggest(name, rules), path)
    return [rules[name]]


class _Expander:
    def __init__(self, path: StrPath, max_depth: int | None) -> None:
        self.builder = AcceptorBuilder()
        self._end = self.builder.add_state()
        self.builder.finals[self._end] = 0.0
        self._path, self._max_depth = path, max_depth
        self._entries: dict[tuple[Rule, int], int] = {}
        self._bodies: dict[Rule, Expansion] = {}
        self._open: Counter[Rule] = Counter()
        self._tasks: list[Task] = []
        self._size = 0

    def add(self, rule: Rule, cost: float) -> None:
        """Let the acceptor take the sentences of a rule."""
        self._enter(rule, 0, self._end, cost)
        while self._tasks:
            part, rule, source, target, cost = self._tasks.pop()
            self._size += 1
            if self._size > MAX_EXPANSION:
                raise CdgraphError(
                    f"written out, the rules have more than {MAX_EXPANSION:,} parts",
                    "Use long rules in fewer places, or a lower --max-depth.",
                    self._path,
                )
            if part is None:
                self._open[rule] -= 1
            else:
                self._lay(part, rule, source, target, cost)

    def _lay(self, part: Expansion, rule: Rule, source: int, target: int, cost: float) -> None:
        builder, tasks = self.builder, self._tasks
        if isinstance(part, str):
            builder.add_arc(source, target, part, cost)
        elif isinstance(part, Reference):
            self._enter(rule.scope[part.name], source, target, cost)
        elif isinstance(part, Choice):
            tasks += [(item, rule, source, target, cost + own) for item, own in part.options[::-1]]
        elif isinstance(part, Repeat):
            before, after = builder.add_state(), builder.add_state()
            builder.add_arc(source, before, cost=cost)
            builder.add_arc(after, before)
            builder.add_arc(after, target)
            tasks.append((part.item, rule, before, after, 0.0))
        elif part.items:
            for item in part.items[:0:-1]:
                before = builder.add_state()
                tasks.append((item, rule, before, target, 0.0))
                target = before
            tasks.append((part.items[0], rule, source, target, cost))
        else:
            builder.add_arc(source, target, cost=cost)

    def _enter(self, rule: Rule, source: int, target: int, cost: float) -> None:
        if (rule, target) not in self._entries:
            if self._open[rule] > (self._max_depth or 0):
                if self._max_depth is not None:
                    return
                raise CdgraphError(
                    f"<{rule.name}> embeds itself, so the grammar is not finite-state",
                    "Give --max-depth N to expand it N levels deep, or let it recur at its end.",
                    rule.path,
                    rule.line,
                )
            if rule not in self._bodies:
                self._bodies[rule] = _without_left_recursion(rule)
            entry = self._entries[rule, target] = self.builder.add_state()
            self._open[rule] += 1
            self._tasks += (None, rule, 0, 0, 0.0), (self._bodies[rule], rule, entry, target, 0.0)
        self.builder.add_arc(source, self._entries[rule, target], cost=cost)


def _without_left_recursion(rule: Rule) -> Expansion:
    """The rule's body, with `<a> = <a> x | y` rewritten as `<a> = y x*`."""
    if not isinstance(rule.body, Choice):
        return rule.body
    heads, tails = [], []
    for option, cost in rule.body.options:
        first, *rest = option.items if isinstance(option, Series) and option.items else (option,)
        if isinstance(first, Reference) and rule.scope[first.name] is rule:
            tails.append((series(rest), cost))
        else:
            heads.append((option, cost))
    if not tails:
        return rule.body
    return series([Choice(tuple(heads)), optional(Repeat(Choice(tuple(tails))))])
