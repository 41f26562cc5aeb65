import math
import re

import pytest

from cdgraph import build, ctc, info
from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import write_fst
from cdgraph.fst.ops import EMPTY
from tests.graph.worlds import LEXICON, MODEL


def test_every_figure_of_a_graph_made_by_hand(tmp_path):
    half = math.log(2)
    rows = [
        (0, 1, 4, 7, half),
        (0, 1, 0, 0, 2 * half),
        (1, 1, 4, 0, 0),
        (1, 2, 5, 7, 0),
        (1, 2, 0, 0, 0),
    ]
    write_fst(from_rows(rows, {1: 0, 2: 0}), tmp_path / "any.fst")
    found = info(tmp_path / "any.fst")
    assert (found.states, found.final_states, found.arcs, found.self_loops) == (3, 2, 5, 1)
    assert (found.input_epsilons, found.output_epsilons, found.most_arcs_of_a_state) == (2, 3, 3)
    assert (found.input_labels_in_use, found.words_in_use) == (2, 1)
    assert found.stochasticity == pytest.approx((-math.log(4), -math.log(0.75)))
    assert "not recorded" in str(found)


def test_it_says_what_a_graph_was_built_from(tmp_path, root, cdgraph):
    graph = build(root / "lexicons/digits.txt", root / "grammars/digits.gram", None, tmp_path)
    text = cdgraph("info", tmp_path).output
    assert re.search(rf"^arcs +{graph.num_arcs:,}$", text, re.MULTILINE)
    assert re.search(r"^lexicon .*digits\.txt\ngrammar .*digits\.gram$", text, re.MULTILINE)
    assert re.search(r"^model +the default$", text, re.MULTILINE)
    assert re.search(r"^self loop scale +0\.1$", text, re.MULTILINE)
    assert "size of C∘L" in text


def test_a_ctc_graph_has_no_default_lexicon(tmp_path):
    ctc(["<blk>", *"aet"], ["tea"], tmp_path)
    assert re.search(r"^labels +tokens$", str(info(tmp_path)), re.MULTILINE)
    assert "default" not in str(info(tmp_path))


def test_with_scales_of_1_a_stochastic_grammar_gives_a_stochastic_graph():
    graph = build(LEXICON, ["tea", "seat tea"], MODEL, self_loop_scale=1, speaker_tags={"sex": "f"})
    assert info(graph).stochasticity == pytest.approx((0, 0), abs=1e-3)


def test_an_empty_fst_has_figures_and_a_text_file_has_none(tmp_path, cdgraph):
    write_fst(EMPTY, tmp_path / "HCLG.fst")
    assert info(tmp_path).states == 0
    (tmp_path / "HCLG.fst").write_text("0 1 a b\n")
    assert "not a binary OpenFst file" in cdgraph("info", tmp_path, fails=True).output
    assert "no such file" in cdgraph("info", tmp_path / "none", fails=True).output
