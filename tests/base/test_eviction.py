import os
import time
from typing import NamedTuple

import numpy as np
import pytest

from cdgraph.base.cache import Store
from cdgraph.base.errors import CdgraphError
from cdgraph.base.eviction import entries_in


class Blob(NamedTuple):
    data: np.ndarray


def put(store, name):
    """An entry of a megabyte. All others become an hour older. Gives whether it was made."""
    for entry in entries_in(store.directory):
        os.utime(entry.path, (entry.last_used - 3600,) * 2)
    made = []
    store.value(name, (), Blob, lambda: made.append(name) or Blob(np.zeros(10**6, np.uint8)))
    return bool(made)


def kinds(directory):
    return [entry.kind for entry in entries_in(directory)]


def test_the_entry_used_longest_ago_goes_first(tmp_path, monkeypatch):
    monkeypatch.setenv("CDGRAPH_CACHE_LIMIT", "0.0025")
    store = Store(tmp_path)
    assert [put(store, name) for name in "abac"] == [True, True, False, True]
    assert kinds(tmp_path) == ["c", "a"]


def test_the_newest_entry_stays_whatever_its_size(tmp_path, monkeypatch):
    monkeypatch.setenv("CDGRAPH_CACHE_LIMIT", "0")
    assert [put(Store(tmp_path), name) for name in "abb"] == [True, True, False]
    assert kinds(tmp_path) == ["b"]


def test_only_the_users_cache_loses_steps_and_only_idle_ones(tmp_path, monkeypatch):
    monkeypatch.setenv("CDGRAPH_CACHE_LIMIT", "0")
    monkeypatch.setenv("CDGRAPH_CACHE", str(tmp_path / "user"))
    for store in Store(), Store(tmp_path / "steps"):
        old = store.step("old", (), lambda _: {})
        os.utime(old.path, (time.time() - 10**6,) * 2)
        store.step("recent", (), lambda _: {})
        store.step("new", (), lambda _: {})
    assert sorted(kinds(tmp_path / "user")) == ["new", "recent"]
    assert sorted(kinds(tmp_path / "steps")) == ["new", "old", "recent"]


def test_the_command_removes_entries_and_nothing_else(tmp_path, cdgraph):
    for name in "ab":
        put(Store(tmp_path), name)
    (tmp_path / "notes.npz").write_text("mine")
    (tmp_path / f"photos-{'a' * 24}").mkdir()
    assert "2 entries, 2.0 MB" in cdgraph("cache", tmp_path).output
    assert "Removed 1 entry" in cdgraph("cache", tmp_path, "--limit", 0.0015).output
    assert kinds(tmp_path) == ["b"]
    cdgraph("cache", tmp_path, "--clear")
    assert sorted(path.name[:5] for path in tmp_path.iterdir()) == ["notes", "photo"]


def test_a_limit_that_is_no_number_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("CDGRAPH_CACHE_LIMIT", "5GB")
    with pytest.raises(CdgraphError, match="CDGRAPH_CACHE_LIMIT is '5GB'"):
        put(Store(tmp_path), "a")
