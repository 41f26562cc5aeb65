import pytest

from cdgraph import CdgraphError, CdgraphWarning
from cdgraph.decoding.wer import score


def test_errors_worked_out_by_hand():
    result = score({"a": "w x y z", "b": "p q", "c": ""}, {"a": "w k y z z", "b": "q", "c": "uh"})
    assert result.utterances == {"a": (4, 1, 0, 1), "b": (2, 0, 1, 0), "c": (0, 0, 0, 1)}
    assert (result.total.errors, result.wer) == (4, pytest.approx(400 / 6))


def test_a_missing_hypothesis_counts_as_deleted_and_an_extra_one_not_at_all(cdgraph, tmp_path):
    (tmp_path / "ref").write_text("a one two\nb café\n", "utf-16")
    (tmp_path / "hyp").write_text("z noise\r\nb\tcafe\u0301 \r\n", "utf-8")
    result = cdgraph("score", tmp_path / "ref", tmp_path / "hyp", "--per-utterance")
    assert "a 2 0 2 0\nb 1 0 0 0\n" in result.stdout
    assert result.stdout.splitlines()[-1] == "WER 66.67"
    assert "count as deleted: 'a'" in result.stderr
    assert "not counted: 'z'" in result.stderr


def test_mistaken_inputs_are_pointed_out():
    with pytest.raises(CdgraphError, match="no words"):
        score({"a": ""}, {"a": "x"})
    with pytest.raises(CdgraphError, match="no hypothesis has the id"):
        score({"a": "x"}, {"b": "x"})
    with pytest.warns(CdgraphWarning, match="upper case"):
        assert score({"a": "YES"}, {"a": "yes"}).wer == 100
