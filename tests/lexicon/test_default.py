import pytest

from cdgraph import build
from cdgraph.lexicon.default import as_lexicon
from cdgraph.lexicon.prepare import prepare_lexicon, sufficient_excerpt

WORDS = ["a", "read", "Anna,", "A.M.", "hmm", "d'artagnan", "zywicki", "'em", "[unk]"]


@pytest.mark.filterwarnings("ignore::cdgraph.CdgraphWarning")
def test_an_excerpt_of_cmudict_gives_the_graph_of_the_whole():
    whole = prepare_lexicon(as_lexicon(None), WORDS, ["SPN"], is_default=True)
    assert len(sufficient_excerpt(WORDS).entries) < 300
    for phrases in WORDS, ["hmm"]:
        ours, theirs = build(None, phrases).fst, build(whole, phrases).fst
        assert ours.arcs.tobytes() == theirs.arcs.tobytes()


def test_a_missing_word_takes_the_whole_dictionary():
    assert sufficient_excerpt(["two", "zzxqy"]) is None
