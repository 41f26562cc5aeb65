"""`cdgraph lang` against what Kaldi's `prepare_lang.sh` made."""

import shutil

import pynini
import pytest

import cdgraph as library
from cdgraph.base.files import read_bytes
from cdgraph.kaldi.lang_lexicon import disambiguation_numbers


def same_fst(first, second):
    ours, theirs = (pynini.Fst.read_from_string(read_bytes(path)) for path in (first, second))
    return pynini.isomorphic(ours, theirs, delta=1e-4)


def test_every_file_is_kaldis(data, cdgraph, tmp_path):
    tiny, out = data / "kaldi/tiny", tmp_path / "lang"
    cdgraph("lang", tiny / "dict", "<UNK>", tmp_path / "tmp", out, "--grammar", tiny / "lm.arpa")
    ours, theirs = (
        sorted(path.relative_to(lang) for path in lang.rglob("*") if path.is_file())
        for lang in (out, tiny / "lang")
    )
    assert ours == theirs
    for name in theirs:
        if name.suffix != ".fst":
            ours, theirs = ((lang / name).read_text() for lang in (out, tiny / "lang"))
            assert ours == theirs.replace(" \n", "\n"), name
    assert same_fst(out / "L.fst", tiny / "lang/L.fst")
    assert same_fst(out / "L_disambig.fst", tiny / "lang/L_disambig.fst")
    model = data / "kaldi/tri"
    assert library.verify(tiny / "HCLG-tri.fst.gz", lang=out, model=model, samples=100)


def test_a_plain_dictionary_gives_kaldis_lexicon(data, tmp_path):
    theirs = data / "kaldi/lang"
    rows = [line.split() for line in (theirs / "words.txt").read_text().splitlines()]
    text = (data / "lexicon.txt").read_text()
    (tmp_path / "words.dict").write_text(f"!SIL SIL\n<UNK> SPN\n{text}")
    library.prepare_lang(tmp_path / "words.dict", "<UNK>", tmp_path / "lang")
    for name in ("words.txt", "phones.txt", "topo", "phones/disambig.int"):
        assert read_bytes(tmp_path / "lang" / name) == read_bytes(theirs / name), name
    ours, kaldis = (
        pynini.Fst.read_from_string(read_bytes(lang / "L_disambig.fst"))
        for lang in (tmp_path / "lang", theirs)
    )
    assert ours.num_states() == kaldis.num_states() > len(rows)
    for fst in (ours, kaldis):
        fst.arcsort("olabel")
    for label in range(1, len(rows), 9000):
        word = pynini.accep(f"[{label}][{label + 1}]")
        paths = [pynini.compose(fst, word).paths() for fst in (ours, kaldis)]
        found = [set() for _ in paths]
        for own, path in zip(found, paths, strict=True):
            while not path.done():
                own.add((*filter(None, path.ilabels()), round(float(path.weight()), 3)))
                path.next()
        assert found[0] == found[1] != set()


def test_homophones_and_prefixes_get_numbers():
    assert disambiguation_numbers([(1, 2), (1,), (1, 2), (3,), (1, 3)]) == [1, 1, 2, 0, 0]


@pytest.mark.parametrize(
    "options",
    [
        ["--position-dependent-phones", "false"],
        ["--sil-prob", "0"],
        ["--share-silence-phones", "true", "--num-sil-states", "1", "--num-nonsil-states", "1"],
    ],
)
def test_the_options_give_a_lang_that_compiles(options, cdgraph, root, tmp_path):
    (tmp_path / "words.txt").write_text("<UNK> SIL\nsee S IY\nsea S IY\nseat S IY T\n")
    (tmp_path / "phrases.txt").write_text("see seat\nsea\n")
    grammar = "--grammar", tmp_path / "phrases.txt"
    cdgraph("lang", *options, *grammar, tmp_path / "words.txt", "<UNK>", tmp_path / "lang")
    model = shutil.copytree(root / "examples/kaldi/model", tmp_path / "model")
    shutil.copy(root / "examples/kaldi/lang/phones.txt", model)
    cdgraph("mkgraph", tmp_path / "lang", model, tmp_path / "graph")
    assert library.verify(tmp_path / "graph", samples=20)
    assert "<eps> <eps> SIL\n" in (tmp_path / "lang/phones/align_lexicon.txt").read_text()


@pytest.mark.parametrize(
    ("name", "line", "problem"),
    [
        ("nonsilence_phones.txt", "SIL", "'SIL' is listed twice"),
        ("extra_questions.txt", "XX", "extra_questions.txt has the phone 'XX'"),
        ("lexiconp_silprob.txt", "odd 1 0.5 1 1 XX", "line 172: the word 'odd' has the phone"),
        ("nonterminals.txt", "#nonterm:a", "nonterminals"),
    ],
)
def test_a_faulty_dict_directory_is_refused(name, line, problem, data, cdgraph, tmp_path):
    own = shutil.copytree(
        data / "kaldi/tiny/dict", tmp_path / "dict", copy_function=shutil.copyfile
    )
    with (own / name).open("a") as file:
        file.write(f"{line}\n")
    assert problem in cdgraph("lang", own, "<UNK>", tmp_path / "lang", fails=True).output
    assert not (tmp_path / "lang").exists()


def test_build_writes_what_lattice_tools_read(data, tmp_path):
    tiny = data / "kaldi/tiny"
    with pytest.warns(library.CdgraphWarning, match="chain models need --self-loop-scale 1.0"):
        library.build(tiny / "dict", ["you"], data / "kaldi/chain", tmp_path)
    for name in ("word_boundary.int", "word_boundary.txt", "silence.csl", "optional_silence.int"):
        assert (tmp_path / "phones" / name).read_text() == (tiny / "lang/phones" / name).read_text()
