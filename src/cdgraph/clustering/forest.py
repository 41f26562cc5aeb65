"""Trees while they grow: one under each root, split best first and collapsed worst first."""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from cdgraph.base.arrays import Bools, Doubles
from cdgraph.base.progress import track
from cdgraph.clustering.splitter import Split, Splitter
from cdgraph.fst.flat import Ints
from cdgraph.tree.builder import TreeBuilder
from cdgraph.tree.tree import LEAF, NO_STATE, Question, Tree


@dataclass(eq=False)
class Node:
    """Some rows of the statistics. Unless it is a leaf, `children` holds its yes and its no."""

    rows: Ints
    question: Question = ()
    gain: float = 0.0
    children: tuple["Node", ...] = ()

    @property
    def is_last_split(self) -> bool:
        return bool(self.children) and not any(child.children for child in self.children)


def descend(roots: Sequence[Node]) -> Iterator[Node]:
    """Every node, depth first."""
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        yield node
        pending += reversed(node.children)


def leaves(roots: Sequence[Node]) -> list[Node]:
    return [node for node in descend(roots) if not node.children]


def node_sums(roots: Sequence[Node], splitter: Splitter) -> dict[Node, Doubles]:
    """The sums of every node, children before their parents."""
    sums: dict[Node, Doubles] = {}
    for node in reversed(list(descend(roots))):
        parts = [sums[child] for child in node.children]
        sums[node] = parts[0] + parts[1] if parts else splitter.sums(node.rows)
    return sums


def split_best_first(
    roots: Sequence[Node],
    splitter: Splitter,
    min_gain: float,
    most_leaves: int | None = None,
    is_visible: Bools | None = None,
) -> None:
    """Split while a split gains more than `min_gain`, judging by the visible rows."""
    heap: list[tuple[float, int, Node, Split]] = []
    order = itertools.count()

    def enqueue(node: Node) -> None:
        split = splitter.best(node.rows if is_visible is None else node.rows[is_visible[node.rows]])
        if split and split.gain > min_gain:
            heapq.heappush(heap, (-split.gain, next(order), node, split))

    def best_splits() -> Iterator[tuple[Node, Split]]:
        while heap:
            yield heapq.heappop(heap)[2:]

    start = leaves(roots)
    num_splits = None if most_leaves is None else max(most_leaves - len(start), 0)
    for node in start:
        enqueue(node)
    for node, split in track(itertools.islice(best_splits(), num_splits), "Growing", num_splits):
        node.question, yes, no = splitter.divide(split, node.rows)
        node.gain, node.children = split.gain, (Node(yes), Node(no))
        for child in node.children:
            enqueue(child)


def collapse(roots: Sequence[Node], num_leaves: int) -> None:
    """Undo the smallest split of two leaves, again and again, until `num_leaves` are left."""
    nodes = list(descend(roots))
    parent_of = {child: index for index, node in enumerate(nodes) for child in node.children}

    heap = [(node.gain, index) for index, node in enumerate(nodes) if node.is_last_split]
    heapq.heapify(heap)
    for _ in range(len(leaves(roots)) - num_leaves):
        node = nodes[heapq.heappop(heap)[1]]
        node.children = ()
        if node in parent_of and (parent := nodes[parent_of[node]]).is_last_split:
            heapq.heappush(heap, (parent.gain, parent_of[node]))


def to_tree(top: Tree, roots: Sequence[Node], states: Iterable[int] | None = None) -> Tree:
    """`top` with `roots[s]` in place of its tied state `s`. `states` numbers the leaves."""
    builder = TreeBuilder()
    if states is None:
        states = range(len(leaves(roots)))
    made = {node: builder.leaf(state) for node, state in zip(leaves(roots), states, strict=True)}
    for node in reversed(list(descend(roots))):
        if node.children:
            made[node] = builder.ask(node.question, *(made[child] for child in node.children))
    return graft(builder, top, [made[root] for root in roots])


def graft(builder: TreeBuilder, top: Tree, branches: Sequence[int]) -> Tree:
    """`top` with the builder's node `branches[s]` in place of its tied state `s`."""
    made = [0] * len(top.asks)
    for node in reversed(range(len(made))):
        if top.asks[node] != LEAF:
            question = top.questions[top.asks[node]]
            made[node] = builder.ask(question, made[top.yes[node]], made[top.no[node]])
        elif top.states[node] == NO_STATE:
            made[node] = builder.leaf()
        else:
            made[node] = branches[top.states[node]]
    return builder.tree(made[0])
