import pkgutil
from inspect import signature

import pytest

from cdgraph.fst.openfst import MAGIC
from cdgraph.grammar.formats.table import FORMATS, GrammarFormat
from cdgraph.grammar.grammar import Grammar


@pytest.mark.parametrize("row", FORMATS.values(), ids=list(FORMATS))
def test_a_row_lists_the_options_of_its_reader(row):
    parameters = list(signature(pkgutil.resolve_name(row.reader)).parameters)
    assert parameters == ["data", "path", "encoding", *row.options]
    assert set(row.options) <= signature(Grammar.from_file).parameters.keys()


def test_the_table_knows_the_first_bytes_of_an_fst():
    assert FORMATS["fst"].magic == (MAGIC,)


def parse_shouting(data, path, encoding):
    return Grammar.from_phrases([data.decode().lower().strip("!")])


@pytest.mark.parametrize(("name", "text"), [("a.txt", "STOP!"), ("a.loud", "STOP")])
def test_one_row_adds_a_format(tmp_path, monkeypatch, name, text):
    row = GrammarFormat(f"{__name__}:parse_shouting", sign="!$", suffixes=(".loud",))
    monkeypatch.setitem(FORMATS, "shouting", row)
    (tmp_path / name).write_text(text)
    assert Grammar.from_file(tmp_path / name).words == ["<eps>", "stop"]
