import math
import random
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pytest

from cdgraph.base.config import line_of, load_recipe, parse_yaml
from cdgraph.base.errors import CdgraphError


@dataclass(frozen=True)
class Growth:
    leaves: int | None = 10
    min_gain: float = 0.0
    roots: Literal["single", "phone"] = "phone"

    def __post_init__(self):
        if self.leaves == 0:
            raise CdgraphError("leaves is 0", "Give more.")


@dataclass(frozen=True)
class Recipe:
    name: str = ""
    prune: bool = False
    phones: tuple[str, ...] = ()
    classes: Path | None = None
    weights: dict[str, float] = field(default_factory=dict)
    tree: Growth = Growth()


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "r.yaml").write_text(text)
        return load_recipe(Recipe, tmp_path / "r.yaml")

    return load


def test_scalars_stay_text_and_know_their_lines():
    content = parse_yaml("no: on\n\nnull: [1.0, ~, 010]\n", "f")
    assert content == {"no": "on", "null": ["1.0", "~", "010"]}
    assert [line_of(key) for key in content] == [1, 3]


def test_values_follow_the_annotations(load, tmp_path):
    recipe = load(
        "name: no\nprune: yes\nphones: [on, null]\nclasses: c.txt\nweights: {a: 1e-2}\n"
        "tree: {leaves: null, min-gain: inf, roots: single}"
    )
    tree = Growth(None, math.inf, "single")
    assert recipe == Recipe("no", True, ("on", "null"), tmp_path / "c.txt", {"a": 0.01}, tree)
    assert load("") == Recipe()
    assert load("phones: a, b").phones == ("a", "b")
    assert load_recipe(Recipe, {"tree": {"leaves": 2e3}, "prune": True}).tree.leaves == 2000


def test_merged_keys_give_way_to_own_ones():
    assert parse_yaml("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}", "f")["b"] == {"p": "1", "q": "3"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tree:\n  leafs: 3", "line 2: 'tree' has no key 'leafs'. Did you mean 'leaves'"),
        ("tree:\n  roots: phones", "line 2: .* Did you mean 'phone'"),
        ("tree:\n  leaves: 1,500", "line 2: 'leaves' cannot be '1,500'. Give a whole number"),
        ("tree:\n  leaves: 2.5", "whole number"),
        ("tree:\n  min_gain: nan", "Give a number"),
        ("tree:\n  roots: phone\n  leaves: 0", "r.yaml, line 3: leaves is 0"),
        ("name: a\nname: b", "line 2: the key 'name' comes twice"),
        ("name: [a]", "several values"),
        ("tree: 3", "keys and values"),
        ("name: !SIL", "Quote it"),
        ("name: a\n\tprune: no", "line 2: is not valid YAML"),
        ("name: a\n---\nname: b", "second YAML document"),
        ("name: &a [*a]", "no anchor"),
        ("[" * 150, "nested more than 100"),
        (
            "a0: &a0 [x, x]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
            "aliases expand",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_recipe_gets_a_message(load, text, message):
    with pytest.raises(CdgraphError, match=message):
        load(text)


def test_random_recipes_give_a_recipe_or_a_message(load):
    pieces = [*"[]{},-?!|\n\n", ": ", ": ", "  ", "&a ", "*a", "<<", "1", "1e999", "~", "\x07"]
    pieces += ["tree", "leaves", "phones", "weights", "classes", "roots", "prune"]
    rng = random.Random(0)
    for _ in range(1500):
        try:
            assert isinstance(load("".join(rng.choices(pieces, k=rng.randrange(9)))), Recipe)
        except CdgraphError as error:
            assert error.path
