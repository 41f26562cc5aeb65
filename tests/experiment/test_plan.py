from pathlib import Path

import pytest

from cdgraph.base.errors import CdgraphError
from cdgraph.experiment.plan import read_plan

BASE = "train: a\ntest: b\nlexicon: c\ngrammar: d\n"


@pytest.fixture
def read(tmp_path):
    def read(text, base=BASE):
        (tmp_path / "plan.yaml").write_text(base + text)
        return read_plan(tmp_path / "plan.yaml")

    return read


def test_a_file_without_variants_has_one(read, tmp_path):
    plan = read("")
    (variant,) = plan.comparisons[0].variants
    assert (plan.title, variant.name, variant.control) == ("plan", "base", "base")
    assert variant.settings.lexicon == tmp_path / "c"


def test_each_point_of_the_grid_has_its_own_control(read):
    plan = read(
        "variants: {words: {recipe.tree.features: word}, plain: }\n"
        "control: plain\n"
        "grid:\n  recipe.tree.leaves: [10, 20]\n"
    )
    found = [
        (v.name, v.control, v.settings.recipe.tree.leaves, v.settings.recipe.tree.features)
        for v in plan.comparisons[0].variants
    ]
    assert found == [
        ("words, leaves=10", "plain, leaves=10", 10, ("word",)),
        ("words, leaves=20", "plain, leaves=20", 20, ("word",)),
        ("plain, leaves=10", "plain, leaves=10", 10, None),
        ("plain, leaves=20", "plain, leaves=20", 20, None),
    ]


def test_a_grid_alone_has_one_control_and_may_name_its_choices(read):
    plan = read("grid:\n  lexicon: [x, y]\n  search: {wide: {search.beam: 20}, usual: }\n")
    variants = plan.comparisons[0].variants
    assert [v.settings.search_options.beam for v in variants] == [20, 13, 20, 13]
    assert [v.settings.lexicon.name for v in variants] == ["x", "x", "y", "y"]
    assert {v.control for v in variants} == {"lexicon=x, wide"}


def test_layers_merge_key_by_key_and_do_not_leak(read):
    plan = read(
        "recipe: {tree: {leaves: 9, min-count: 5, prune: {rounds: 3}}}\n"
        "comparisons:\n"
        "  one:\n"
        "    recipe.tree.min_count: 7\n"
        "    variants: {a: {recipe.tree.prune.severity: 2}, b: {recipe.tree.prune: none}}\n"
        "  two:\n"
    )
    a, b, c = (v.settings.recipe.tree for part in plan.comparisons for v in part.variants)
    assert (a.leaves, a.min_count, a.prune.rounds, a.prune.severity) == (9, 7, 3, 2)
    assert (b.min_count, b.prune) == (7, None)
    assert (c.min_count, c.prune.severity) == (5, 0)


def test_a_recipe_file_keeps_its_own_folder(read, tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/r.yaml").write_text("tree: {leaves: 9, questions: {files: [q.hed]}}\n")
    plan = read("recipe: sub/r.yaml\nvariants: {a: {recipe.tree.roots: single}}\n")
    tree = plan.comparisons[0].variants[0].settings.recipe.tree
    assert (tree.leaves, tree.roots) == (9, "single")
    assert tree.questions.files == (tmp_path / "sub/q.hed",)


def test_a_variable_starts_from_the_working_directory_and_a_default_from_the_file(
    read, tmp_path, monkeypatch
):
    def lexicon():
        plan = read("variants: {a: {lexicon: '${WHERE:-../near}/x'}}\n")
        return plan.comparisons[0].variants[0].settings.lexicon

    monkeypatch.delenv("WHERE", raising=False)
    assert lexicon() == tmp_path / "../near/x"
    monkeypatch.setenv("WHERE", "far")
    assert lexicon() == Path.cwd() / "far/x"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("variants:\n  a:\n    recipe.tree.leafs: 3\n", "line 7: .*Did you mean 'leaves'"),
        ("grid:\n  recipe.tree.leaves:\n    - 5\n    - many\n", "line 8: .*'many'"),
        ("variants: {plain: }\ncontrol: plane\n", "line 6: .*Did you mean 'plain'"),
        ("variants: [a, b]\n", "line 5: `variants` must hold keys"),
        ("variants:\n  a: 3\n", "line 6: the variant 'a' must hold keys"),
        ("grid:\n  vocabulary: []\n", "line 6: the grid has no values"),
        ("grid:\n  vocabulary: [5, 5]\n", "two variants have one name"),
        ("variants: {a: }\ncomparisons: {b: }\n", "line 5: `variants` stands beside"),
        ("variants: {a: {grammar: ~}}\n", "needs a `grammar`"),
        ("variants: {a: {lexicon: $NO_SUCH_VARIABLE/x}}\n", "line 5: .*is not set"),
        ("variant: {a: }\n", "line 5: .*Did you mean 'variants'"),
        ("variants: {a: {tree.leaves: 5}}\n", "line 5: .*Did you mean 'recipe.tree'"),
        ("version: 2\n", "line 5: .*newer"),
        ("title: [a]\n", "line 5: `title` cannot hold several"),
        ("grid:\n" + "".join(f"  k{n}: [1, 2, 3]\n" for n in range(40)), "more than 1,000"),
    ],
)
def test_mistakes_are_placed(read, text, message):
    with pytest.raises(CdgraphError, match=message):
        read(text)


def test_the_papers_are_valid_and_look_beside_the_repository(root, monkeypatch):
    monkeypatch.delenv("CDGRAPH_DATA", raising=False)
    files = sorted((root / "examples/papers").glob("*.yaml"))
    variants = [v for f in files for c in read_plan(f).comparisons for v in c.variants]
    assert len(files) == 5
    assert {v.settings.lexicon.resolve() for v in variants} == {
        (root.parent / "shared/data/lexicon.txt").resolve()
    }
