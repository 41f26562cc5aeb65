"""Comparing lexicons, their homophones and their coverage of a text."""

from itertools import product
from random import Random

import pytest

from cdgraph import (
    CdgraphError,
    CdgraphWarning,
    Entry,
    Feature,
    Lexicon,
    Tree,
    compare_lexicons,
    coverage,
    homophones,
)


def lexicon_of(*lines):
    return Lexicon([Entry(word, tuple(phones)) for word, *phones in map(str.split, lines)])


def words_of(groups):
    return [" ".join(entry.word for entry in group) for group in groups]


FIRST = lexicon_of("to T UW1", "to T AH0", "two T UW1", "do D UW1", "go G OW1", "Ten T EH1 N")
SECOND = lexicon_of("to T UW1", "to T IH0", "two T UW1", "do D UW0", "ten T EH1 N")


def test_a_comparison_lists_words_pronunciations_and_phones():
    found = compare_lexicons(FIRST, SECOND)
    assert (found.same, found.words) == (1, (["Ten", "go"], ["ten"]))
    assert found.changed == {"do": (["D UW1"], ["D UW0"]), "to": (["T AH0"], ["T IH0"])}
    assert found.phones == (["AH0", "G", "OW1"], ["IH0", "UW0"])
    assert "  and 1 more (--all lists them)" in found.lines(1)
    lenient = compare_lexicons(FIRST, SECOND, ignore_case=True, ignore_marks=True)
    assert (lenient.same, lenient.words, list(lenient.changed)) == (3, (["go"], []), ["to"])


def test_a_tree_can_merge_words_and_part_homophones():
    assert words_of(homophones(FIRST)) == ["to two"]
    tree = "cdgraph-tree 1\nif word is two: 0\nelif phone in {T D}: 1\nelif phone is UW: 2\nelse: 3"
    assert words_of(homophones(FIRST, tree=Tree.from_text(tree))) == ["to do"]


@pytest.mark.parametrize("seed", range(8))
def test_a_trees_homophones_are_those_found_by_asking_it(seed):
    random = Random(seed)
    spoken = [p for n in (1, 2, 3) for p in product(["T", "N", "IY", "M", "K"], repeat=n)]
    lexicon = Lexicon([Entry("_".join(phones), phones) for phones in spoken])
    questions = ["phone is T", "phone[-1] is SIL and phone is N", 'phone[+2] is ""']
    questions += ["phone[+1] is IY and state is 2", "phone[-2] is N", "sex is f and phone is IY"]
    lines = [f"elif {q}: {n}" for n, q in enumerate(random.sample(questions, 3))]
    tree = Tree.from_text("cdgraph-tree 1\n" + "\n".join(lines)[2:] + "\nelse: 3")
    groups = {}
    for phones in spoken:
        padded, tied = ["", "SIL", *phones, "SIL", ""], []
        for n, state, sex in product(range(len(phones)), "012", "fm"):
            context = {Feature("phone", p): padded[n + 2 + p] for p in range(-2, 3)}
            tied.append(tree.tied_state(context | {Feature("state"): state, Feature("sex"): sex}))
        groups.setdefault(tuple(tied), []).append("_".join(phones))
    expected = [" ".join(group) for group in groups.values() if len(group) > 1]
    assert expected
    assert words_of(homophones(lexicon, tree=tree)) == expected


def test_coverage_counts_running_words_distinct_words_and_sentences():
    with pytest.warns(CdgraphWarning, match="'ten' only in another letter case"):
        found = coverage(FIRST, ["<s> go to two </s>", "", "go ten", "stop stop"])
    assert (found.words, found.distinct_words, found.sentences, found.whole_sentences) == (
        7,
        5,
        3,
        1,
    )
    assert list(found.missing.items()) == [("stop", 2), ("ten", 1)]
    assert found.share == pytest.approx(4 / 7)
    with pytest.raises(CdgraphError, match="no words"):
        coverage(FIRST, ["utterance-1"], ids=True)


def test_the_commands(cdgraph, tmp_path):
    first, second = tmp_path / "first.txt", tmp_path / "second.txt"
    FIRST.to_file(first)
    SECOND.to_file(second)
    (tmp_path / "text").write_text("1 go to\n2 stop\n")
    assert "  to\tT AH0\tT IH0\n" in cdgraph("dict", "compare", first, second, "--all").stdout
    assert cdgraph("dict", "homophones", first).stdout == "to T UW1\ttwo T UW1\n"
    assert "needs --model" in cdgraph("dict", "homophones", first, "--merged", fails=True).output
    for text in ([tmp_path], [tmp_path / "text", "--ids"]):
        assert "words: 2 of 3 (66.67%)" in cdgraph("dict", "coverage", first, *text).stdout
