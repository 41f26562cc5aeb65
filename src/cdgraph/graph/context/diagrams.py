"""Decision trees that can be answered a little at a time.

Answering a tree's questions about one position leaves a smaller tree. All such trees are kept as
nodes of one table in which equal nodes have one number, so that contexts merge as soon as no
open question can tell them apart. The same table holds lists of trees.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdgraph.base.arrays import Longs, Matrix
from cdgraph.base.kernel import helper, kernel
from cdgraph.fst.buffers import InternTable, intern, number_rows, put, size
from cdgraph.fst.flat import Ints

MAX_REACH = 30
"""How many phones to either side a tree may ask about."""
STATE_POSITION = MAX_REACH + 1
"""The questions about the HMM state are answered as if they were about this position."""

NIL = 0
"""The empty list."""
PAIR, VALUE = -1, -2
TEST, POSITION, YES, NO = range(4)
"""The fields of a node. In place of a test it may have `PAIR` (a head and a tail in `YES` and
`NO`) or `VALUE` (two numbers there)."""
HEAD, TAIL = YES, NO


class Tests(NamedTuple):
    """Test `t` holds for a phone if `members[offsets[t] + codes[tags[t]]]`.

    `codes` stands for the phone: it has a number for the value of each tag.
    """

    tags: Ints
    offsets: Longs
    members: NDArray[np.bool_]


class Diagrams(NamedTuple):
    nodes: InternTable
    asks: Longs  # by node: a bit for each position that is asked about anywhere below it
    answers: InternTable  # the calls of `recall` so far
    of_answer: Ints  # and their results + 1
    visits: Longs  # by node: the last call of `answer` that has been there; then a count of calls
    results: Ints  # by node: what it became in that call
    stack: Ints

    @classmethod
    def of(cls, nodes: Ints, answers: Ints, capacity: int) -> "Diagrams":
        """A table with these nodes and `known_answers`, a row each, and `capacity` for more."""
        capacity += max(len(nodes), len(answers)) + 1
        diagrams = cls(
            InternTable.empty(capacity, 4),
            np.zeros(capacity, np.int64),
            InternTable.empty(capacity, 3),
            np.zeros(capacity, np.int32),
            np.zeros(capacity + 1, np.int64),
            *np.empty((2, capacity), np.int32),
        )
        _add_nodes(diagrams, nodes)
        diagrams.of_answer[number_rows(diagrams.answers, answers[:, :3])] = answers[:, 3]
        return diagrams

    def known_answers(self) -> Ints:
        return np.column_stack([self.answers.rows(3), self.of_answer[: self.answers.size]])


@kernel
def _add_nodes(diagrams: Diagrams, rows: Matrix[Ints]) -> None:
    node(diagrams, VALUE, 0, -1, -1)  # NIL
    for row in rows:
        node(diagrams, row[TEST], row[POSITION], row[YES], row[NO])


@kernel
def add_tree(diagrams: Diagrams, rows: Matrix[Ints], numbers: Ints) -> None:
    """Add nodes whose `YES` and `NO` are earlier rows, and note the number that each row gets."""
    for i in range(len(rows)):
        test, position, yes, no = rows[i, TEST], rows[i, POSITION], rows[i, YES], rows[i, NO]
        if test != VALUE:
            yes, no = numbers[yes], numbers[no]
        numbers[i] = node(diagrams, test, position, yes, no)


@helper
def field(diagrams: Diagrams, number: int, which: int) -> int:
    return diagrams.nodes.data[4 * np.int64(number) + which]


@helper
def node(diagrams: Diagrams, test: int, position: int, yes: int, no: int) -> int:
    """The number of a node. A test that makes no difference is left out."""
    if test >= 0 and yes == no:
        return yes
    for item in (test + 0, position + 0, yes + 0, no + 0):  # + 0 makes them one type
        put(diagrams.nodes, item)
    known = size(diagrams.nodes)
    number = intern(diagrams.nodes)
    if number == known and test != VALUE:
        own = np.int64(test >= 0) << position + MAX_REACH
        diagrams.asks[number] = own | diagrams.asks[yes] | diagrams.asks[no]
    return number


@helper
def join(diagrams: Diagrams, first: int, second: int) -> int:
    """One list after another."""
    count = 0
    while first != NIL:
        diagrams.stack[count], count = field(diagrams, first, HEAD), count + 1
        first = field(diagrams, first, TAIL)
    for i in range(count - 1, -1, -1):
        second = node(diagrams, PAIR, 0, diagrams.stack[i], second)
    return second


@helper
def answer(
    diagrams: Diagrams, tests: Tests, root: int, position: int, codes: Ints, advance: bool
) -> int:
    """What is left of `root` once the phone at `position` is known.

    With `advance`, all other questions come to ask about one position further left.
    """
    affected = -1 if advance else np.int64(1) << position + MAX_REACH
    diagrams.visits[-1] += 1
    visit, depth = diagrams.visits[-1], 1
    diagrams.stack[0] = root
    while depth:
        number = diagrams.stack[depth - 1]
        result = number
        if diagrams.asks[number] & affected:
            test, asked = field(diagrams, number, TEST), field(diagrams, number, POSITION)
            yes, no = field(diagrams, number, YES), field(diagrams, number, NO)
            if test >= 0 and asked == position:
                yes = no = (
                    yes if tests.members[tests.offsets[test] + codes[tests.tags[test]]] else no
                )
            if diagrams.visits[yes] != visit or diagrams.visits[no] != visit:
                diagrams.stack[depth] = yes if diagrams.visits[yes] != visit else no
                depth += 1
                continue
            asked -= advance and test >= 0
            result = node(diagrams, test, asked, diagrams.results[yes], diagrams.results[no])
        diagrams.results[number], diagrams.visits[number], depth = result, visit, depth - 1
    return diagrams.results[root]


@helper
def recall(
    diagrams: Diagrams,
    tests: Tests,
    root: int,
    position: int,
    views: Ints,
    view: int,
    advance: bool,
) -> int:
    """As `answer` for the phone `views[view]`, but worked out only once."""
    if not diagrams.asks[root] & (-1 if advance else np.int64(1) << position + MAX_REACH):
        return root
    for item in (root + 0, view + 0, 2 * position + advance):
        put(diagrams.answers, item)
    call = intern(diagrams.answers)
    if not diagrams.of_answer[call]:
        diagrams.of_answer[call] = answer(diagrams, tests, root, position, views[view], advance) + 1
    return diagrams.of_answer[call] - 1
