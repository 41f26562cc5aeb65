"""Dictionaries as others publish them: joined IPA, PLS, Festival, Julius and MFA."""

import pytest

from cdgraph import CdgraphError, CdgraphWarning, Entry, Lexicon, ctc
from cdgraph.lexicon.lexicon import read_lexicon
from cdgraph.lexicon.tagging.tags import tag_lexicon

pytestmark = pytest.mark.filterwarnings("error")

PLS = """<?xml version="1.0" encoding="{}"?>
<lexicon version="1.0" xmlns="http://www.w3.org/2005/01/pronunciation-lexicon" alphabet="{}">
{}
</lexicon>"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="words.txt", encoding="utf-8", **options):
        (tmp_path / name).write_text(text, encoding)
        return read_lexicon(tmp_path / name, **options)

    return read


def spelt(lexicon):
    return [f"{entry.word}: {' '.join(entry.phones)}" for entry in lexicon.entries]


def tags(lexicon, name):
    return tag_lexicon(lexicon, [name]).columns[name].strings()[: lexicon.offsets[-1]]


@pytest.mark.parametrize(
    "text",
    [
        "cat\t/ˈkæt/\ndog\t/ˈdɔɡ/, /ˈdɑɡ/",
        "cat [ˈkæt]\ndog [ˈdɔɡ] ~ [ˈdɑɡ]",
        "cat\tˈkæt\ndog\tˈdɔɡ, ˈdɑɡ",
        'word,ipa\ncat,/ˈkæt/\ndog,"/ˈdɔɡ/, /ˈdɑɡ/"',
        "cat\t/k æ t/\ndog\t/d ɔ ɡ/, /d ɑ ɡ/",
    ],
)
def test_ways_to_write_ipa(read, text):
    assert spelt(read(text)) == ["cat: k æ t", "dog: d ɔ ɡ", "dog: d ɑ ɡ"]


@pytest.mark.parametrize(
    ("written", "phones"),
    [
        ("ˈt͡ʃɝt͡ʃ", ["t͡ʃ ɝ t͡ʃ"]),
        ("pʰiːs", ["pʰ iː s"]),
        ("bɔ̃ʒuʁ", ["b ɔ̃ ʒ u ʁ"]),
        ("haʊ̯s", ["h aʊ̯ s"]),
        ("lez‿ami", ["l e z a m i"]),
        ("kɑː(ɹ)", ["k ɑː ɹ", "k ɑː"]),
        ("ʂan˥˩", ["ʂ a˥˩ n"]),
        ("ˈbʌtn̩", ["b ʌ t n̩"]),
    ],
)
def test_the_rules_of_ipa(read, written, phones):
    assert spelt(read(f"w\t/{written}/")) == [f"w: {own}" for own in phones]


def test_stress_and_syllables_are_kept(read):
    lexicon = read("extra\t/ˌɛk.sˈtɹə/\nago\t/əˈɡo/")
    assert tags(lexicon, "stress") == ["2", "", "", "", "", "1", "0", "", "1"]
    assert lexicon.entries[0].syllables == (0, 2, 3)
    assert tags(lexicon, "syllable_stress")[-3:] == ["0", "1", "1"]


def test_the_models_phones_decide(read):
    phones = ["tʃ", "aɪ", "a", "ɪ", "l", "d", "t", "s", "g", "ˈæ", "æ"]
    lexicon = read("child\t/t͡ʃaɪld/\ngats\t/ˈɡæt͡s/\nai\t/a.ɪ/", phones=lambda: phones)
    assert spelt(lexicon) == ["child: tʃ aɪ l d", "gats: g ˈæ t s", "ai: a ɪ"]


def test_a_graph_parts_ipa_into_its_own_tokens(tmp_path):
    (tmp_path / "words.tsv").write_text("child\t/tʃaɪld/", "utf-8")
    graph = ctc(["<blk>", "tʃ", "aɪ", "l", "d"], ["child"], lexicon=tmp_path / "words.tsv")
    assert set(graph.fst.arcs["ilabel"].tolist()) - {0} == {1, 2, 3, 4, 5}


def test_what_is_not_ipa_is_named(read):
    with pytest.raises(CdgraphError, match=r"line 2: .*'dog' has '\?'"):
        read("cat\t/kæt/\ndog\t/d?ɡ/")


def test_pls(read):
    lexemes = """<lexeme role="noun"><grapheme>judgment</grapheme><grapheme>judgement</grapheme>
        <phoneme>ˈd͡ʒʌd͡ʒ.mənt</phoneme></lexeme>
      <lexeme><grapheme>day</grapheme><phoneme alphabet="x-sampa">"de:</phoneme></lexeme>
      <lexeme><grapheme>JD</grapheme><alias>judgment judgment</alias></lexeme>"""
    lexicon = read(PLS.format("UTF-8", "ipa", lexemes), "words.pls")
    phones = "d͡ʒ ʌ d͡ʒ m ə n t"
    expected = [f"judgment: {phones}", f"judgement: {phones}", 'day: "d e:']
    assert spelt(lexicon) == [*expected, f"JD: {phones} {phones}"]
    assert [entry.line for entry in lexicon.entries] == [3, 3, 5, 6]
    assert tags(lexicon, "role")[0] == "noun"


def test_pls_in_its_declared_encoding(read):
    lexeme = "<lexeme><grapheme>café</grapheme><phoneme>K AE0 F EY1</phoneme></lexeme>"
    text = PLS.format("ISO-8859-1", "x-cmu", lexeme)
    assert spelt(read(text, encoding="latin-1")) == ["café: K AE0 F EY1"]


def test_festival(read):
    lexicon = read(
        'MNCL\n; a remark\n("present" v (((p r ax) 0) ((z eh n t) 1)))\n'
        '(lex.add.entry\n \'("o\\"k" nil (((ow) 2) ((k ey) 1))))\n("ah" (uh dt) (aa))\n'
    )
    assert spelt(lexicon) == ["present: p r ax z eh n t", 'o"k: ow k ey', "ah: aa"]
    assert [entry.line for entry in lexicon.entries] == [3, 4, 6]
    assert tags(lexicon, "syllable")[:7] == ["p_r_ax"] * 3 + ["z_eh_n_t"] * 4
    assert tags(lexicon, "stress")[:7] == ["", "", "0", "", "1", "", ""]
    assert tags(lexicon, "syllable_stress")[:7] == list("0001111")
    assert tags(lexicon, "pos")[::7] == ["v", ""]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("word,probability,kind\ncat,1.0,noun\nrun,0.5,verb", "line 1: the table has no column"),
        ("My words\nWord\tPart of speech\ncat\tn", "line 2: the table has no column"),
        ("cat,1.0,noun\nrun,0.5,verb", "no column of pronunciations"),
        ("/ˈkæt/\tcat\n/ˈdɔɡ/\tdog", "line 1: .* stands where the word should"),
        ("cat\t/ˈkæt/\tnoun\ndog\t/ˈdɔɡ/\tnoun", "name any other columns"),
        ("cat;25\nrun;7", "no column of pronunciations"),
        ('("a" n (ax))\n("b" n ((b iy)', "line 2: is not an entry of a Festival"),
        ("<?xml version='1.0'?>\n<grammar/>", "not a PLS lexicon"),
        (PLS.format("UTF-8", "ipa", "<lexeme>"), "line 4: is not valid XML"),
        (PLS.format("UTF-8", "ipa", "<lexeme><grapheme>a</grapheme></lexeme>"), "line 3: a lexeme"),
        ('<!DOCTYPE lexicon [<!ENTITY a "aaaa">]><lexicon/>', "defines XML entities"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(CdgraphError, match=message):
        read(text)


@pytest.mark.parametrize("text", ["word\tW ER1 D", "word,w er d", "term\tt ɝ m"])
def test_the_word_word_is_no_heading(read, text):
    assert len(read(text).entries[0].phones) == 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("les\tl e z ‿\nami\ta m i", ["les: l e z", "ami: a m i"]),
        ("les\tl ɛ z‿\nx\tɛ t‿a", ["les: l ɛ z", "x: ɛ t a"]),
        ("see\ts i ː | ↗\nkey\tk ʰ ɪ", ["see: s iː", "key: kʰ ɪ"]),
    ],
)
def test_marks_are_no_phones(read, text, expected):
    assert spelt(read(text)) == expected


def test_julius_categories_are_no_words(read):
    with pytest.warns(CdgraphWarning, match="line 1: '%' starts a category"):
        lexicon = read("% NS_B\n<s> sil\n\n%FRUIT\nfig f ih g\n% NUM\n% p er s eh n t\ntwo t uw")
    assert list(lexicon.words) == ["<s>", "fig", "%", "two"]


def test_to_mfa_a_zero_is_the_default(read):
    the, cat = read("the\t0.99\t0.0\t1.5\t0.9\tDH AH0\ncat\t0.99\t0.2\t0.0\t1.0\tK AE1 T").entries
    assert (the[2:6], cat[2:6]) == ((0.99, None, 1.5, 0.9), (0.99, 0.2, 1.0, 1.0))


def test_a_word_that_forbids_silence_survives_kaldis_format(tmp_path):
    Lexicon([Entry("a", ("AH0",), silence_after=0.0)]).to_file(tmp_path / "words.txt")
    assert Lexicon.from_file(tmp_path / "words.txt").entries[0].silence_after < 1e-20
