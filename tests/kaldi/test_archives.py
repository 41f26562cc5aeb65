import kaldiio
import numpy as np
import pytest

from cdgraph import CdgraphError
from cdgraph.kaldi.archives import read_alignments, read_matrices, read_matrix, write_alignments


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize(
    "options", [{}, {"text": True}, *({"compression_method": method} for method in (2, 3, 5))]
)
def test_matrices_are_those_that_kaldiio_reads(tmp_path, options, kind):
    rng, path = np.random.default_rng(0), tmp_path / "feats.ark"
    matrices = {key: rng.normal(0, 9, (20, 3)).astype(kind) for key in ("a", "zoë")}
    kaldiio.save_ark(str(path), matrices, **options)
    theirs = kaldiio.load_ark(str(path))
    for (key, offset, ours), (name, matrix) in zip(read_matrices(path), theirs, strict=True):
        assert key == name
        assert ours == pytest.approx(matrix, abs=1e-4)
        assert np.array_equal(read_matrix(path, offset), ours)


def test_an_archive_of_pickles_is_not_opened(tmp_path):
    kaldiio.save_ark(str(tmp_path / "feats.ark"), {"a": np.eye(2)}, write_function="pickle")
    with pytest.raises(CdgraphError, match=r"feats\.ark: expected"):
        list(read_matrices(tmp_path / "feats.ark"))


def test_alignments_are_read_by_kaldiio_and_back(tmp_path):
    write_alignments(tmp_path / "ali", [("a", np.array([4, 1, 300])), ("b", np.array([2]))])
    for found in (dict(kaldiio.load_ark(str(tmp_path / "ali"))), read_alignments(tmp_path / "ali")):
        assert {key: ids.tolist() for key, ids in found.items()} == {"a": [4, 1, 300], "b": [2]}


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_text_alignments_may_be_empty(tmp_path, newline):
    (tmp_path / "ali").write_text("a 1 2 \nb\nc \nd 7", newline=newline)
    found = {key: ids.tolist() for key, ids in read_alignments(tmp_path / "ali").items()}
    assert found == {"a": [1, 2], "b": [], "c": [], "d": [7]}


def test_an_utterance_may_not_come_twice(tmp_path):
    (tmp_path / "ali").write_text("a 1\na 2\n")
    with pytest.raises(CdgraphError, match="'a' comes twice"):
        read_alignments(tmp_path / "ali")
