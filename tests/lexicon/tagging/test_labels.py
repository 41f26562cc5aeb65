import math
import random

import pytest
import pywrapfst

from cdgraph.base.errors import CdgraphError
from cdgraph.lexicon.suggest import Speller
from cdgraph.lexicon.tagging.arcs import tagged_arcs
from cdgraph.lexicon.tagging.labels import Label
from cdgraph.lexicon.tagging.neighbours import tag_sentence
from tests.lexicon.samples import lexicon_of

LEXICON = lexicon_of("the DH AH0", "the DH IY0", "trees T R IY1 Z")


def test_labels_survive_any_characters():
    rng = random.Random(0)

    def text(least=1):
        return "".join(rng.choices([*"@#=%\\ \t\n\u3000aé4", "<eps>"], k=rng.randint(least, 4)))

    for _ in range(2000):
        label = Label(text(), {text(): text(0) for _ in range(rng.randrange(3))})
        assert Label.parse(str(label)) == label
        assert str(label).split() == [str(label)] != ["<eps>"]


@pytest.mark.parametrize("text", ["", "@a=b", "t@", "t@a", "t@a=b#", "t@a=b=c", "t@a=b#a=c", "t#a"])
def test_a_bad_label(text):
    with pytest.raises(CdgraphError, match="not a tagged phone"):
        Label.parse(text)


def test_the_arcs_of_trees(cdgraph, tmp_path):
    (tmp_path / "lexicon.txt").write_text("a ah\ntrees t r iy z\n")
    assert cdgraph("lexicon", tmp_path / "lexicon.txt", "--word", "trees").stdout == (
        "0\t1\tt@word=trees#wb=true#left=sil\ttrees\n"
        "1\t2\tr@word=trees#wb=false#left=t\t<eps>\n"
        "2\t3\tiy@word=trees#wb=false#left=r\t<eps>\n"
        "3\t4\tz@word=trees#wb=true#left=iy\t<eps>\n"
        "4\n"
    )
    result = cdgraph("lexicon", tmp_path / "lexicon.txt", "--word", "tress", fails=True)
    assert "Did you mean 'trees'" in result.stderr


def test_openfst_reads_the_arcs_and_separators_survive(read):
    lexicon = read("c# 1 s i:\n#one 0.5 w V n\na=b 1 eI\nme@home 1 @ h @U\n")
    lines = list(tagged_arcs(lexicon, tags="word"))
    symbols = pywrapfst.SymbolTable()
    for symbol in ["<eps>", *(field for line in lines for field in line.split("\t")[2:4])]:
        symbols.add_symbol(symbol)
    compiler = pywrapfst.Compiler(isymbols=symbols, osymbols=symbols)
    compiler.write("\n".join(lines) + "\n")
    fst = compiler.compile()
    for entry, first in zip(lexicon.entries, fst.arcs(fst.start()), strict=True):
        assert symbols.find(first.olabel) == entry.word
        assert float(first.weight) == pytest.approx(-math.log(entry.probability), abs=1e-5)
        arcs = [first]
        while fst.num_arcs(arcs[-1].nextstate):
            arcs += fst.arcs(arcs[-1].nextstate)
        labels = [Label.parse(symbols.find(arc.ilabel)) for arc in arcs]
        assert labels == [Label(phone, {"word": entry.word}) for phone in entry.phones]


@pytest.mark.parametrize(
    ("sentence", "tags", "expected"),
    [
        ("the trees", "", "DH AH0 T R IY1 Z"),
        ("the(2)", "stress,right", "DH@right=IY IY@stress=0#right=SIL"),
        ("the the", "left2", "DH@left2=SIL AH0@left2=SIL DH@left2=DH AH0@left2=AH0"),
        ("the the", "right.wb", "DH@right.wb=true AH0@right.wb=true DH@right.wb=true AH0"),
        ("the SIL the", "word[+2]", "DH AH0@word[+2]=the SIL@word[+2]=the DH AH0"),
    ],
)
def test_neighbours_cross_word_boundaries(sentence, tags, expected):
    assert " ".join(map(str, tag_sentence(LEXICON, sentence, tags=tags))) == expected


@pytest.mark.parametrize(
    ("word", "nearest"),
    [("recieve", "receive"), ("CAFE", "café"), ("don’t", "don't"), ("teh", "the"), ("qqq", None)],
)
def test_near_matches(word, nearest):
    speller = Speller(["receive", "recipe", "café", "cafes", "don't", "the", "then"])
    assert next(iter(speller.near(word)), None) == nearest
