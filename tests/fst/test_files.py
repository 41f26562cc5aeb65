"""OpenFst files and symbol tables, against OpenFst's own reader and writer."""

import gzip
import random

import pynini
import pytest
import pywrapfst

from cdgraph import CdgraphError
from cdgraph.fst.openfst import from_pynini, read_fst, read_fst_with_symbols, to_pynini, write_fst
from cdgraph.fst.symbols import read_symbols, write_symbols
from tests.fst.machines import any_fst

SYMBOLS = ["<eps>", "a", "", "naïve\u3000word"]


@pytest.mark.parametrize("kind", ["const", "vector"])
@pytest.mark.parametrize("seed", range(5))
def test_openfst_reads_ours_and_we_read_its(kind, seed, tmp_path):
    fst = any_fst(random.Random(seed))
    write_fst(fst, tmp_path / "ours", kind=kind, symbols=SYMBOLS)
    theirs = pywrapfst.Fst.read(str(tmp_path / "ours"))
    assert theirs.fst_type() == kind
    for state in range(fst.num_states):
        arcs = [(a.ilabel, a.olabel, float(a.weight), a.nextstate) for a in theirs.arcs(state)]
        assert arcs == fst.arcs_of(state).tolist()
        assert float(theirs.final(state)) == fst.finals[state]
        assert theirs.num_input_epsilons(state) == sum(arc[0] == 0 for arc in arcs)
        assert theirs.num_output_epsilons(state) == sum(arc[1] == 0 for arc in arcs)
    (tmp_path / "theirs.gz").write_bytes(gzip.compress(theirs.write_to_string()))
    again, isymbols, osymbols = read_fst_with_symbols(tmp_path / "theirs")
    assert isymbols == osymbols == SYMBOLS
    assert pynini.equal(to_pynini(again), to_pynini(fst))


def test_an_fst_without_states_crosses_over():
    assert from_pynini(pynini.Fst()).start == -1
    assert to_pynini(from_pynini(pynini.Fst())).num_states() == 0


@pytest.mark.parametrize("kind", ["const", "vector"])
def test_damage_is_an_error_or_harmless(kind, tmp_path):
    rng, path = random.Random(0), tmp_path / "G.fst"
    write_fst(any_fst(rng), path, kind=kind, symbols=SYMBOLS)
    whole = path.read_bytes()
    for length in range(0, len(whole), 7):
        path.write_bytes(whole[:length])
        with pytest.raises(CdgraphError, match=r"G\.fst"):
            read_fst(path)
    for _ in range(500):
        data = bytearray(whole)
        data[rng.randrange(len(data))] = rng.randrange(256)
        path.write_bytes(data)
        try:
            fst = read_fst(path)
        except CdgraphError:
            continue
        assert fst.offsets[-1] == fst.num_arcs
        assert (fst.arcs["target"] < fst.num_states).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_symbols_with_gaps_as_windows_saves_them(encoding, tmp_path):
    text = "<eps> 0\r\n\r\nnaïve\u3000word\t3 \r\n  a 1"
    (tmp_path / "words.txt").write_bytes(text.encode(encoding))
    assert read_symbols(tmp_path / "words.txt") == SYMBOLS


def test_symbols_keep_their_bytes(tmp_path):
    (tmp_path / "in").write_bytes(b"<eps> 0\ncaf\xe9 1\n")
    write_symbols(read_symbols(tmp_path / "in"), tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == (tmp_path / "in").read_bytes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<eps> 0\na\nb 2\n", "line 2: is not a symbol and its number"),
        ("<eps> 0\na 1\nb c 2\n", "line 3"),
        ("<eps> 0\na 1\nb 1\n", "both 'a' and 'b'"),
        ("<eps> 0\na 99999999999\n", "outside 0 to"),
    ],
)
def test_bad_symbols(text, message, tmp_path):
    (tmp_path / "words.txt").write_text(text)
    with pytest.raises(CdgraphError, match=message):
        read_symbols(tmp_path / "words.txt")
