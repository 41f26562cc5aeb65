import math
import random

import pytest
from pytest import approx

from cdgraph.base.errors import CdgraphError
from cdgraph.grammar.formats.jsgf import expand
from cdgraph.grammar.grammar import Grammar
from cdgraph.grammar.properties import is_deterministic
from tests.grammar.reference import checked, load, probabilities, sentences

HEADER = "#JSGF V1.0;\ngrammar test;\n"
SUMS = "public <sum> = one | open <sum> plus <sum> close;"


@pytest.mark.parametrize(
    ("rules", "accepted"),
    [
        ("public <a> = turn <n> on | turn off <VOID> | stop; <n> = <NULL>;", "turn on,stop"),
        ("public <a> = x [y] (z | w);", "x z,x w,x y z,x y w"),
        ("public <a> = x y*;", "x,x y,x y y"),
        ("public <a> = x+ | y;", "x,x x,x x x,y"),
        ("public <a> = ([x] <NULL>*)+ y;", "y,x y,x x y"),
        ("public <a> = x {one} {t\\}wo;\n} | (y) {/*};", "x,y"),
        ('public <a> = "new york" | "a\\"b" | "+" | "" x;', 'new york,a"b,+,x'),
        ("public <a> = don't /* x */ public // y\n grammar;", "don't public grammar"),
        ("public <a> = $5 a$ and/or// x\n;", "$5 a$ and/or"),
        ("public <a> = x | y <b>; <b> = z [<a>];", "x,y z,y z x"),
        ("public <a> = x <a> <NULL> {tag} | y;", "y,x y,x x y"),
        ("public <a> = x | <b>; <b> = y | <a>;", "x,y"),
        ("public <a> = <a> x | y;", "y,y x,y x x"),
        ("public <a> = <b> <b>; <b> = x | y <b>;", "x x,y x x,x y x"),
        ("public <a> = x; public <b> = y; <c> = z;", "x,y"),
        ("public <a> = <test.b>; <b> = x;", "x"),
        ("public <a> = /0/ x | /1/ y;", "y"),
        ("public <größe+1> = 你好 | a\u3000b;", "你好,a\u3000b"),
    ],
)
def test_languages(tmp_path, rules, accepted):
    grammar = load(tmp_path, HEADER + rules)
    assert set(sentences(grammar, 3)) == set(accepted.split(","))
    assert is_deterministic(grammar.fst)


def test_weights_are_shares(tmp_path):
    grammar = load(tmp_path, HEADER + "public <a> = /6/ x (y | z) | /1.5f/ x | / 5e-1 / w;")
    expected = {"x y": 3 / 8, "x z": 3 / 8, "x": 1.5 / 8, "w": 0.5 / 8}
    assert probabilities(grammar) == approx(expected, abs=1e-4)


def test_the_result_is_minimal(tmp_path):
    fst = load(tmp_path, "public <a> = a x y | b x y | c <b>; <b> = x y;").fst
    assert (fst.num_states, fst.num_arcs) == (4, 5)
    fst = load(tmp_path, "public <a> = (/2/ x | y)* z;").fst
    assert (fst.num_states, fst.num_arcs) == (2, 3)


def test_choice_of_rule(tmp_path):
    rules = HEADER + "public <a> = x; public <b> = y;"
    assert sentences(load(tmp_path, rules, rule="<test.b>")) == {"y": 0}
    with pytest.raises(CdgraphError, match="has no rule <c>"):
        load(tmp_path, rules, rule="c")


def test_embedding_is_expanded_to_a_depth(tmp_path):
    sizes = [len(sentences(load(tmp_path, SUMS, max_depth=depth), 99)) for depth in range(4)]
    assert sizes == [1, 2, 5, 26]


def test_the_header_names_the_code_page(tmp_path):
    text = "#JSGF V1.0 ISO8859-5 ru;\ngrammar g;\npublic <a> = да;"
    for encoding in ("iso8859-5", "utf-8", "utf-16"):
        assert load(tmp_path, text.encode(encoding)).words[1:] == ["да"]


@pytest.fixture
def library(tmp_path):
    (tmp_path / "com").mkdir()
    (tmp_path / "com/red.gram").write_text("grammar com.red; public <c> = <own>; <own> = red;")
    (tmp_path / "blue.gram").write_text(
        "grammar blue; import <grammar.*>; public <c> = blue; public <more> = and <a>;"
    )
    return tmp_path


@pytest.mark.parametrize(
    ("rules", "accepted"),
    [
        ("import <com.red.c>; public <a> = <c> <own>; <own> = wine;", "red wine"),
        ("import <com.red.*>; import <blue.*>; public <a> = <red.c> <blue.c>;", "red blue"),
        ("public <a> = <com.red.c>;", "red"),
        ("import <blue.c>; public <a> = <c>; <c> = mine;", "mine"),
        ("import <blue.more>; public <a> = x [<more>];", "x,x and x"),
    ],
)
def test_imports(library, rules, accepted):
    assert set(sentences(load(library, HEADER + rules, "grammar.gram"), 3)) == set(
        accepted.split(",")
    )


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (SUMS, "line 3: <sum> embeds itself.*not finite-state.*--max-depth"),
        ("public <a> = x | y <b>;\n<b> = <a> z;", "<a> embeds itself"),
        ("public <a> = x\n<b> = y;", "line 4: expected ';'"),
        ("public <a> = (x | y;", r"line 3: expected '\)'"),
        ("public <a> = x | ;", "line 3: expected a word"),
        ("public <a> = x\n\n", "line 3: .*the end of the file"),
        ('public <a> = "x;', "line 3: expected a word"),
        ("public <a> = x; /* open", "line 3"),
        ("public <a> = /-1/ x | /2/ y;", "line 3: /-1/ is not a weight"),
        ("public <a> =\n<nmae>; <name> = x;", "line 4: .*<nmae> is not defined.*'name'"),
        ("public <a> = x;\n<a> = y;", "line 4: <a> is already defined on line 3"),
        ("<a> = x;", "has no public rule"),
        ("public <a> = x <VOID>;", "accepts nothing"),
        ("public <a> = x <a>;", "accepts nothing"),
        ("public <a> = <NULL>;", "accepts nothing but the empty sentence"),
        ("import <gone.a>; public <a> = x;", "line 3: the grammar gone is not found"),
        ("import <../blue.c>; public <a> = x;", "does not name a grammar"),
        ("import <com.red.own>; public <a> = x;", "no public rule <own>. Make it public"),
        ("import <com.red.*>; import <blue.*>; public <a> = <c>;", "Write its full name"),
        ("public <a> = " + "(" * 100_000, "nested more than 1,000 deep"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_grammars(library, rules, message):
    with pytest.raises(CdgraphError, match=message):
        load(library, HEADER + rules, "grammar.gram")


def test_expansion_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(expand, "MAX_EXPANSION", 10_000)
    rules = "".join(f"<r{i}> = <r{i + 1}> <r{i + 1}>;" for i in range(60))
    with pytest.raises(CdgraphError, match="more than 10,000 parts"):
        load(tmp_path, f"public {rules} <r60> = x;")


def test_long_chains_of_rules_need_no_stack(tmp_path):
    rules = "".join(f"<r{i}> = <r{i + 1}> x;" for i in range(3000))
    assert load(tmp_path, f"public {rules} <r3000> = y;").fst.num_arcs == 3001


@pytest.mark.parametrize(
    ("rule", "sentence", "probability"),
    [
        ("(/1/ a | /1/ x)* y | (/1/ a | /3/ x)* z", "a a z", 1 / 32),
        ("(a | b)* a" + " (a | b)" * 40, "a " * 41, 0.5**40),
    ],
    ids=["never ends", "exponential"],
)
def test_determinization_gives_up(tmp_path, rule, sentence, probability):
    grammar = load(tmp_path, f"public <a> = {rule};")
    assert grammar.fst.arcs["ilabel"].all() and grammar.fst.num_states < 100
    assert grammar.cost(sentence) == approx(-math.log(probability))


def random_expansion(rng, depth, longest=4):
    """JSGF text, and the cost of each of its short sentences."""

    def either(*pairs):
        return {s: min(c for t, c in pairs if t == s) for s, _ in pairs}

    def both(first, second):
        pairs = [(s + t, c + d) for s, c in first.items() for t, d in second.items()]
        return either(*[(s, c) for s, c in pairs if len(s) <= longest])

    if depth == 0:
        leaves = [(w, {(w,): 0.0}) for w in "abc"] + [("<NULL>", {(): 0.0})]
        return rng.choice(leaves)
    (x, xs), (y, ys) = (random_expansion(rng, rng.randrange(depth)) for _ in "xy")
    kind = rng.choice("||  [*+")
    if kind == "|":
        w = rng.randint(1, 3)
        options = both(xs, {(): math.log(4 / w)}), both(ys, {(): math.log(4 / (4 - w))})
        return f"(/{w}/ {x} | /{4 - w}/ {y})", either(*options[0].items(), *options[1].items())
    if kind == " ":
        return f"({x} {y})", both(xs, ys)
    many = xs
    for _ in range(longest * (kind != "[")):
        many = either(*many.items(), *both(many, xs).items())
    many = many if kind == "+" else {**many, (): 0.0}
    return f"[{x}]" if kind == "[" else x + kind, many


@pytest.mark.parametrize("seed", range(60))
def test_random_expansions(tmp_path, seed):
    text, expected = random_expansion(random.Random(seed), 6)
    grammar = load(tmp_path, f"public <a> = <b> end; <b> = {text};")
    expected = {" ".join((*words, "end")): cost for words, cost in expected.items()}
    assert sentences(grammar, 5) == approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "rule", "good", "bad"),
    [
        ("cards", None, "ace of clubs two hearts", "ace"),
        ("goforward", None, "go backward two meters", "go ten"),
        ("polite", "allPolite", "could you thanks please", "could"),
        ("test", "rightRecursion", "stop and start and stop", "stop and"),
        ("test", "nestedRightRecursion", "another", "another another"),
        ("test", "nulltest", "one one two and two three three", "one two three"),
        ("test", None, "oh mighty computer go go thank you", "go stop"),
    ],
)
def test_sphinx_grammars(data, name, rule, good, bad):
    grammar = checked(Grammar.from_file(data / f"formats/jsgf/{name}.gram", rule=rule))
    assert grammar.cost(good) < math.inf == grammar.cost(bad)
    assert is_deterministic(grammar.fst)
