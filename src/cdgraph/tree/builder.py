"""Making a tree in code, from the leaves up."""

from collections.abc import Iterable, Mapping

from cdgraph.tree.nodes import NO_STATE, Condition, Feature, LinkedNode, Question
from cdgraph.tree.tree import Tree


def among(feature: Feature, values: Iterable[str], name: str = "") -> Question:
    """The question whether a feature has one of some values. `+` joins two questions by "and"."""
    return (Condition(feature, frozenset(values), name),)


class TreeBuilder:
    """Each method returns a node, to be passed to later calls and at last to `tree`."""

    def __init__(self) -> None:
        self._nodes: list[LinkedNode] = []

    def leaf(self, tied_state: int = NO_STATE) -> int:
        self._nodes.append((None, tied_state, tied_state))
        return len(self._nodes) - 1

    def ask(self, question: Question, yes: int, no: int) -> int:
        self._nodes.append((question, yes, no))
        return len(self._nodes) - 1

    def switch(
        self, feature: Feature, cases: Mapping[str, int], otherwise: int | None = None
    ) -> int:
        """Go to the node of a feature's value, by a balanced run of questions.

        Other values go to `otherwise`, or else have no tied state.
        """
        values_of: dict[int, list[str]] = {}
        for value, node in cases.items():
            if node != otherwise:
                values_of.setdefault(node, []).append(value)

        def leads_to(nodes: list[int]) -> Question:
            return among(feature, (value for node in nodes for value in values_of[node]))

        def halve(nodes: list[int]) -> int:
            if len(nodes) == 1:
                return nodes[0]
            first, second = nodes[: len(nodes) // 2], nodes[len(nodes) // 2 :]
            return self.ask(leads_to(first), halve(first), halve(second))

        rest, nodes = self.leaf() if otherwise is None else otherwise, list(values_of)
        return self.ask(leads_to(nodes), halve(nodes), rest) if nodes else rest

    def tree(self, root: int) -> Tree:
        """The tree under `root`."""
        return Tree.from_linked(self._nodes, root)
