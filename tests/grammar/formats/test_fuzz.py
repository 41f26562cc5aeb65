"""Damaged files give a sound grammar or a CdgraphError, and nothing else."""

import os
import random
import re

import pytest

from cdgraph.base.errors import CdgraphError
from cdgraph.grammar.grammar import Grammar
from tests.grammar.formats.test_templates import ABNF, INI, JSGF, XML, YAML
from tests.grammar.reference import PLAIN, load

ROUNDS = int(os.environ.get("CDGRAPH_FUZZ_ROUNDS", "300"))
SAMPLES = {
    "arpa": PLAIN,
    "jsgf": '#JSGF V1.0 UTF-8;\ngrammar g;\nimport <g.b>;\npublic <a> = /2/ x+ [<b>] {t} | "y z";\n'
    "public <b> = (u | <NULL>) w* <g.a>; // note\n",
    "phrases": 'phrase,weight\ngo on\t2\n/0.5/ stop\n"a b",1e1\n# note\n',
    "json": '["go on", ["stop", 2.5], "[unk]"]',
    "fst": "0 1 go go 0.5\n1 0 <eps> <eps>\n1 2 on on -1\n2 1.5\n",
    "home-assistant": YAML,
    "rhasspy": INI.replace("$colours", "red"),
    "srgs": XML,
    "abnf": ABNF,
    "tags": JSGF,
    "binary": None,
}
PIECES = [b"", b"\n", b" ", b"\t", b"\0", b"\xff", b"-", b"0", b"1e999", b"9" * 30, b"<s>", b"#0"]


def damaged(rng, data):
    pieces = re.findall(rb"\w+|.", data, re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        pieces[at] = rng.choice(PIECES + pieces[:60]) + pieces[at] * rng.randrange(2)
    return b"".join(pieces[: rng.randrange(len(pieces))] if rng.random() < 0.1 else pieces)


@pytest.mark.filterwarnings("error", "ignore::cdgraph.base.errors.CdgraphWarning")
@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_files(tmp_path, kind):
    data = SAMPLES[kind].encode() if SAMPLES[kind] else binary_sample()
    rng, read = random.Random(kind), 0
    for _ in range(ROUNDS):
        try:
            grammar = load(tmp_path, damaged(rng, data), "g.gram" if kind == "jsgf" else "g")
            grammar.to_file(tmp_path / "G.fst")
            grammar.parse("heat 2")
            read += 1
        except CdgraphError as error:
            assert error.path and error.remedy
    assert 0 < read < ROUNDS


def binary_sample():
    return Grammar.from_phrases(["go on", "stop"], repeat=True).to_pynini().write_to_string()
