"""Pictures of trees."""

import textwrap
from collections.abc import Mapping, Sequence

from cdgraph.diagnostics.report import count
from cdgraph.tree.tree import LEAF, NO_STATE, Feature, Tree
from cdgraph.visualization.dot import ACCENT, FAINT, TINT, Drawing, digraph, quoted
from cdgraph.visualization.names import QuestionNamer, printable

Route = tuple[str, Mapping[Feature, str]]
"""A context, with the name under which its leaf is to show it."""

_IDENTITY = {Feature("phone"), Feature("unit")}


def draw_tree(tree: Tree, most: int, routes: Sequence[Route] = (), title: str = "tree") -> Drawing:
    """The top of a tree with about `most` nodes, or the paths that some contexts take through it.

    Along those paths, questions at which no contexts part are left out until the picture fits.
    """
    visitors: dict[int, list[str]] = {}
    for name, context in routes:
        for node in [0, *(node for _, _, node in tree.walk(context))]:
            visitors.setdefault(node, []).append(name)
    picture = _Picture(tree, visitors, most)
    caption = [f"{title}: {_count_tied_states(tree, 0)}"]
    if routes:
        caption.append("A leaf has its tied state, and the phones and HMM states that reach it.")
    dot = digraph(picture.statements, caption, "TB")
    return Drawing(dot, "\n".join(map(printable, [caption[0], *picture.lines])))


class _Picture:
    def __init__(self, tree: Tree, visitors: Mapping[int, list[str]], most: int) -> None:
        self._tree, self._visitors, self._namer = tree, visitors, QuestionNamer(tree)
        self._open = self._on_routes(most) if visitors else self._at_top(most)
        self.statements = ['node [shape=box, style=rounded, height=0.3, margin="0.08,0.04"]']
        self.lines: list[str] = []
        pending, drawn = [(-1, "", 0, 0)], set()
        while pending:
            parent, answer, node, depth = pending.pop()
            node, skipped = self._next_drawn(node)
            if parent >= 0:
                self._add_edge(parent, answer, node, skipped)
            lines = self._add_node(node) if node not in drawn else ["as above"]
            self.lines.append("  " * depth + (answer and f"{answer}: ") + " ".join(lines))
            if node in self._open and node not in drawn:
                children = [("no", int(tree.no[node])), ("yes", int(tree.yes[node]))]
                children = [pair for pair in children if not visitors or pair[1] in visitors]
                pending += [(node, *pair, depth + 1) for pair in children]
            drawn.add(node)

    def _at_top(self, most: int) -> set[int]:
        tree, queue, opened = self._tree, [0], set()
        for node in queue:  # which grows meanwhile
            if tree.asks[node] != LEAF and node not in opened and len(queue) + 2 <= max(most, 3):
                opened.add(node)
                queue += [int(tree.yes[node]), int(tree.no[node])]
        return opened

    def _on_routes(self, most: int) -> set[int]:
        """Forks always stay. Then come questions about context, and among them the answers yes."""
        tree, seen = self._tree, self._visitors
        asked = [node for node in seen if tree.asks[node] != LEAF]
        forks = {node for node in asked if tree.yes[node] in seen and tree.no[node] in seen}

        def dullness(node: int) -> tuple[bool, bool, int]:
            features = {condition.feature for condition in tree.questions[tree.asks[node]]}
            return features <= _IDENTITY, tree.yes[node] not in seen, node

        rest = sorted(set(asked) - forks, key=dullness)
        return forks.union(rest[: max(most - 2 * len(forks) - 1, 0)])

    def _next_drawn(self, node: int) -> tuple[int, int]:
        """The first node from here that is drawn, and how many questions lie before it."""
        tree, skipped = self._tree, 0
        while self._visitors and node not in self._open and tree.asks[node] != LEAF:
            node = int(tree.yes[node] if tree.yes[node] in self._visitors else tree.no[node])
            skipped += 1
        return node, skipped

    def _add_edge(self, parent: int, answer: str, node: int, skipped: int) -> None:
        colour = ACCENT if answer == "yes" else FAINT
        label = quoted(f" {answer}, then {skipped} more" if skipped else f" {answer}")
        style = "dashed" if skipped else "solid"
        self.statements.append(
            f'{parent} -> {node} [label={label}, style={style}, color="{colour}", '
            f'fontcolor="{colour}"]'
        )

    def _add_node(self, node: int) -> list[str]:
        tree, settings = self._tree, ""
        if node in self._open:
            lines = textwrap.wrap(f"{self._namer(tree.questions[tree.asks[node]])}?", 32)
        elif tree.asks[node] == LEAF:
            state = tree.states[node]
            lines = ["none" if state == NO_STATE else str(state)]
            lines += dict.fromkeys(self._visitors.get(node, ()))
            settings = f', style=filled, fillcolor="{TINT}"'
        else:
            lines, settings = [_count_tied_states(tree, node)], ", style=dashed"
        self.statements.append(f"{node} [label={quoted(*lines)}{settings}]")
        return lines


def _count_tied_states(tree: Tree, node: int) -> str:
    seen, pending = {node}, [node]
    while pending:
        if tree.asks[node := pending.pop()] != LEAF:
            children = {int(tree.yes[node]), int(tree.no[node])} - seen
            seen |= children
            pending += children
    states = {int(tree.states[node]) for node in seen if tree.asks[node] == LEAF} - {NO_STATE}
    return count(len(states), "tied state")
