import itertools
import math

import numpy as np
import pytest

from cdgraph.base.errors import CdgraphError
from cdgraph.experiment.plan import PlannedComparison, Variant
from cdgraph.experiment.results import compare
from cdgraph.experiment.significance import bootstrap, paired_p
from cdgraph.experiment.trial import Outcome
from cdgraph.grammar.grammar import Grammar
from cdgraph.grammar.restrict import cut_vocabulary

ARPA = """\\data\\
ngram 1=6
ngram 2=3

\\1-grams:
-99 <s> -0.1
-0.7 </s>
-0.5 the -0.2
-1.5 dog -0.3
-0.9 cat -0.4
-2.5 gnu

\\2-grams:
-0.3 the dog
-0.6 the gnu
-0.2 dog cat

\\end\\
"""


def test_the_interval_is_that_of_the_normal_approximation():
    errors = np.random.default_rng(1).binomial(20, 0.3, 2000)
    value, low, high = bootstrap(errors, np.full(2000, 20))
    reach = 1.96 * errors.std() / 20 / math.sqrt(2000)
    assert value == pytest.approx(errors.mean() / 20)
    assert (value - low, high - value) == pytest.approx((reach, reach), rel=0.05)


def test_one_utterance_has_no_interval_and_empty_ones_do_no_harm():
    assert bootstrap([1], [4]) == (0.25, None, None)
    assert bootstrap([1, 0], [4, 0]) == (0.25, 0.25, 0.25)


@pytest.mark.parametrize("differences", [[3, 1, -1, 2, 0, 4, -2, 1], [1] * 6, [0, 0], [-2, -5, 1]])
def test_p_is_that_of_trying_all_signs(differences):
    totals = np.array(list(itertools.product((-1, 1), repeat=len(differences)))) @ differences
    exact = np.mean(abs(totals) >= abs(sum(differences)))
    assert paired_p(differences) == pytest.approx(exact, abs=0.015)


def compared(control, variant):
    variants = [Variant({"variants": name}, None, "a") for name in "ab"]
    return compare(PlannedComparison("", "", variants), [control, variant])


def heard(*sentences, said="the cat sat"):
    return Outcome(
        references={str(n): tuple(said.split()) for n in range(len(sentences))},
        hypotheses={str(n): s.split() for n, s in enumerate(sentences) if s is not None},
    )


def test_errors_and_words_are_set_against_the_control():
    control, variant = compared(
        heard("the hat sat", "the sat", "the cat sat"),
        heard("the cat sat", "a the cat sat", "the cat"),
    )
    assert (control.errors, control.words, control.wer_change) == (2, 9, None)
    assert (variant.errors, variant.wer_change, variant.verdict()) == (2, 0, "")
    assert list(variant.word_changes.items()) == [("cat", (3, 2, 0)), ("sat", (3, 0, 1))]


def test_pairing_finds_a_small_steady_gain_among_uneven_utterances():
    before = ["x x x", "the cat x"] * 4
    after = ["the x x", "the cat sat"] * 4
    control, variant = compared(heard(*before), heard(*after))
    assert variant.wer_high > control.wer_low
    assert variant.wer_change_high == pytest.approx(-100 / 3)
    assert variant.verdict() == "better"
    assert compared(heard(*after), heard(*before))[1].verdict() == "worse"


def test_an_utterance_that_was_not_decoded_counts_as_deleted():
    assert compared(heard("the cat sat", None), heard("", ""))[0].errors == 3


def test_different_tests_are_not_compared():
    control, variant = heard("the cat"), heard("a dog", said="a dog")
    control.blocks, variant.blocks = [[-5, 2], [-4, 2]], [[-5, 2], [-1, 1]]
    result = compared(control, variant)[1]
    assert (result.wer, result.wer_change, result.tree_change) == (0, None, None)
    assert len(result.notes) == 2


def test_a_cut_vocabulary_keeps_the_test_words_the_likeliest_others_and_their_costs(tmp_path):
    (tmp_path / "lm.arpa").write_text(ARPA)
    whole = Grammar.from_file(tmp_path / "lm.arpa")
    cut = cut_vocabulary(whole, 3, {"gnu", "unknown"})
    assert sorted(cut.words) == ["<eps>", "cat", "gnu", "the"]
    for words in itertools.product(["the", "cat", "gnu"], repeat=3):
        assert cut.cost(" ".join(words)) == pytest.approx(whole.cost(" ".join(words)))
    with pytest.raises(CdgraphError, match="alone have 2 of its words"):
        cut_vocabulary(whole, 1, {"gnu", "dog"})
    with pytest.raises(CdgraphError, match="not an n-gram model"):
        cut_vocabulary(Grammar.from_phrases(["a b"]), 1, ())
