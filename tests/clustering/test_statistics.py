import gzip
from dataclasses import replace

import numpy as np
import pytest

from cdgraph.base.errors import CdgraphError
from cdgraph.clustering import statistics as module
from cdgraph.clustering.gather import AlignedUtterance, gather
from cdgraph.clustering.recipe import MONOPHONE, TreeRecipe
from cdgraph.clustering.rows import group_rows
from cdgraph.clustering.statistics import Statistics
from cdgraph.lexicon.lexicon import Entry, Lexicon
from cdgraph.lexicon.tagging.tags import tag_lexicon
from tests.clustering.synthetic import noise


def table(statistics):
    columns = [statistics.columns[feature].strings() for feature in sorted(statistics.columns)]
    keys = zip(*columns, statistics.folds.tolist(), strict=True)
    sums = np.hstack([statistics.occurrences[:, None], statistics.vectors()])
    return dict(zip(keys, sums, strict=True))


def assert_equal(first, second):
    assert list(table(first)) == list(table(second))
    assert np.allclose(list(table(first).values()), list(table(second).values()))


def test_sums_are_those_of_the_frames():
    frames = noise(size=500)
    top = frames.densities().argmax(1)
    rows = table(frames.statistics().keeping(MONOPHONE))
    assert len(rows) == 3 * 2 * 4
    for (phone, state, fold), sums in rows.items():
        mask = frames.has("phone", phone) & frames.has("state", state) & (frames.folds == fold)
        x, counts = frames.x[mask], np.bincount(top[mask], minlength=16)
        assert np.allclose(sums, [len(x), len(x), *x.sum(0), *(x**2).sum(0), *counts])


def test_shards_add_up():
    frames = noise(size=500)
    first = frames.has("word", "w1", "w7") | (frames.folds == 1)
    shards = [frames.statistics(np.flatnonzero(mask)) for mask in (first, ~first)]
    assert_equal(shards[0] + shards[1], frames.statistics())


def test_unlike_shards_are_refused():
    statistics = noise(size=50).statistics()
    for other, message in [
        (statistics.keeping(MONOPHONE), "only some"),
        (noise(size=50, dimension=3).statistics(), "12 and 3 dimensions"),
        (replace(statistics, codebook_name="other"), "different codebooks"),
    ]:
        with pytest.raises(CdgraphError, match=message):
            statistics + other


def test_wide_contexts_do_not_overflow():
    keys = np.random.default_rng(0).integers(2, size=(12, 300)) * 70_000
    assert (
        group_rows(list(keys))[0].tolist()
        == np.unique(keys.T, axis=0, return_inverse=True)[1].ravel().tolist()
    )


def test_files(tmp_path, monkeypatch):
    statistics, path = noise(size=200).statistics(silences=["SIL"]), tmp_path / "stats"
    statistics.to_file(path)
    data = path.read_bytes()
    (tmp_path / "packed.gz").write_bytes(gzip.compress(data))
    read = Statistics.from_file(tmp_path / "packed")
    assert_equal(read, statistics)
    assert read.silences == ("SIL",)
    for damaged in (b"", b"text", data[:-30], data[:5000] + b"x" * 9 + data[5009:]):
        path.write_bytes(damaged)
        with pytest.raises(CdgraphError, match="damaged"):
            Statistics.from_file(path)
    replace(statistics, folds=statistics.folds - 1).to_file(path)
    with pytest.raises(CdgraphError, match="damaged"):
        Statistics.from_file(path)
    with monkeypatch.context() as patch:
        patch.setattr(module, "_VERSION", 2)
        statistics.to_file(path)
    with pytest.raises(CdgraphError, match="version 2"):
        Statistics.from_file(path)


def test_undefined_features_are_refused():
    frames = noise(size=20)
    frames.x[3, 0] = np.nan
    with pytest.raises(CdgraphError, match="NaN"):
        frames.statistics()


def test_contexts_cross_words_and_stop_at_the_ends_of_utterances():
    lexicon = Lexicon([Entry("at", ("AE1", "T")), Entry("a", ("AH0",))])
    recipe = TreeRecipe(features=("phone[-2]", "word[+1]", "sex"))
    tagged = tag_lexicon(lexicon, recipe.tags)

    def utterance(rows, phone_of, states, sex):
        frames = np.ones((len(states), 1), np.float32)
        return AlignedUtterance(frames, *map(np.array, (rows, phone_of, states)), 0, {"sex": sex})

    utterances = [
        utterance([2, 0, 1], [0, 0, 0, 1, 2], [0, 0, 1, 0, 0], "f"),
        utterance([tagged.silence_row, 2], [0, 1, 1], [0, 0, 0], "m"),
    ]
    rows = table(gather(tagged, utterances, recipe.gathered))
    assert {key[:-1]: sums[:2].tolist() for key, sums in rows.items()} == {
        # phone[-2], phone, sex, state, word[+1]: occurrences, frames
        ("", "AH", "f", "0", "at"): [1, 2],
        ("", "AH", "f", "1", "at"): [1, 1],
        ("", "AE", "f", "0", "at"): [1, 1],
        ("AH", "T", "f", "0", ""): [1, 1],
        ("", "SIL", "m", "0", "a"): [1, 1],
        ("", "AH", "m", "0", ""): [1, 2],
    }


def test_folds_follow_from_names_and_the_seed():
    names = [f"u{n}" for n in range(300)]
    first, second = ([TreeRecipe(folds=3, seed=s).fold(n, "s") for n in names] for s in (0, 1))
    assert first != second and np.bincount(first).min() > 70
    assert len({TreeRecipe(fold_by="speaker").fold(name, "s") for name in names}) == 1
