from random import Random

import pytest

from cdgraph.base.errors import CdgraphError
from cdgraph.lexicon.column import Column
from cdgraph.tree.builder import TreeBuilder, among
from cdgraph.tree.summary import TreeSummary
from cdgraph.tree.tree import NO_STATE, STATE, Feature, Tree
from tests.tree.random_trees import random_contexts, random_tree

PHONE, WORD = Feature("phone"), Feature("word")
AWKWARD = [
    "",
    "a:",
    "#one",
    '"',
    "\\",
    "{",
    "}",
    "and",
    "in",
    "a b",
    "\t",
    "\n",
    "e\u0301",
    "水\u3000",
]
VALUES = {WORD: AWKWARD, Feature("my [tag]", -2): ["x", "y", "="], Feature("set", 1): ["1", "if"]}
BY_HAND = """cdgraph-tree 1
set nasal = M N NG  # a comment: 3
if phone is SIL: 0
elif phone[-1] in nasal and word in {the "a:"}:
    if state is 0:
        1
    else: 2
elif word is "#one": 3
elif state is 3: none
else:
\t4
"""


def test_a_tree_written_by_hand():
    tree = Tree.from_text(BY_HAND)
    after_n = {Feature("phone", -1): "N", WORD: "a:"}
    contexts = [{PHONE: "SIL"}, {**after_n, STATE: "0"}, after_n, {WORD: "#one"}, {STATE: "3"}, {}]
    assert [tree.tied_state(context) for context in contexts] == [0, 1, 2, 3, NO_STATE, 4]
    assert Tree.from_text("cdgraph-tree 1\n0").tied_state({}) == 0


def test_summary():
    summary = TreeSummary.of(Tree.from_text(BY_HAND))
    assert (summary.leaves, summary.depth, summary.reach) == (5, 4, (1, 0))
    assert summary.splits == {"state": 2, "word": 1.5, "phone": 1, "phone[-1]": 0.5}
    assert summary.shares == {"word": 0.75, "phone[-1]": 0.25}
    assert (summary.words, summary.grouped_words) == ({"#one": 1}, {"a:": 2, "the": 2})


def test_a_word_left_alone_in_a_group_has_its_own_state():
    text = (
        "cdgraph-tree 1\nif word in {a b}:\n if word is a: 0\n else: 1\nelif word is c: 2\nelse: 2"
    )
    assert TreeSummary.of(Tree.from_text(text)).words == {"a": 1, "b": 1}


@pytest.mark.parametrize("seed", range(20))
def test_any_tree_survives_a_file(tmp_path, seed):
    random = Random(seed)
    tree, contexts = random_tree(random, VALUES), random_contexts(random, VALUES)
    tree.to_file(tmp_path / "tree")
    read = Tree.from_file(tmp_path / "tree")
    assert (read.tied_states(contexts) == tree.tied_states(contexts)).all()
    assert read.to_text() == tree.to_text()


@pytest.mark.parametrize("seed", range(10))
def test_given(seed):
    random = Random(seed)
    tree, contexts = random_tree(random, VALUES), random_contexts(random, VALUES)
    word = random.choice(AWKWARD)
    rest = tree.given({WORD: word})
    contexts[WORD] = Column.of([word] * 300)
    assert WORD not in rest.features
    assert (rest.tied_states(contexts) == tree.tied_states(contexts)).all()


def test_depth_has_no_limit():
    builder = TreeBuilder()
    node = builder.leaf(0)
    for state in range(1, 3000):
        children = (node, builder.leaf(state))
        node = builder.ask(among(WORD, [f"w{state}"]), *children[:: 1 if state % 2 else -1])
    tree = Tree.from_text(builder.tree(node).to_text()).given({PHONE: "A"})
    assert TreeSummary.of(tree).depth == 2999


def test_switch_is_balanced():
    builder = TreeBuilder()
    tree = builder.tree(builder.switch(WORD, {str(n): builder.leaf(n) for n in range(64)}))
    assert [tree.tied_state({WORD: str(n)}) for n in range(65)] == [*range(64), NO_STATE]
    assert TreeSummary.of(tree).depth == 7


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "line 1: the file ends"),
        ("if a is b: 1\n", "line 2: this question has no `else`"),
        ("if a is b:\n  if c is d: 1\nelse: 2", "line 3: this question has no `else`"),
        ("if a is b:\nelse: 2", "line 3: the branch above is empty"),
        ("if a is b:\n1\nelse: 2", "line 3: this line is not indented"),
        ("if a is b: 1\n  else: 2", "line 3: this line belongs to no `if`"),
        ("if a is b: 1\nif a is c: 2", "line 3: this line follows a finished branch"),
        ("set nasal = M\nif a in nasl: 1\nelse: 2", "line 3: .*Did you mean 'nasal'"),
        ("set a = M\nset a = N\n0", "line 3: the set 'a' is defined twice"),
        ("if a in {b: 1\nelse: 2", "line 2: a `{` is not closed"),
        ("if a is b or a is c: 1\nelse: 2", "line 2: 'or' follows"),
        ("if a[x] is b: 1\nelse: 2", "line 2: .* not a tag"),
        ('if a is "\\ud800": 1\nelse: 2', "line 2: .* not a value"),
        ("if a is b\n  1\nelse: 2", "line 2: .* end a question with a colon"),
        ("99999999999999", "line 2: .* not a tied state"),
        ("none", "no tied state"),
    ],
)
def test_errors_name_the_line(body, message):
    with pytest.raises(CdgraphError, match=message):
        Tree.from_text(f"cdgraph-tree 1\n{body}")


def test_header():
    with pytest.raises(CdgraphError, match=r"version 2.*Upgrade"):
        Tree.from_text("cdgraph-tree 2\n0")
    for text in ("hello", ""):
        with pytest.raises(CdgraphError, match="not a tree"):
            Tree.from_text(text)
