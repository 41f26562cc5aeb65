"""`cdgraph cache`: what the caches hold, and clearing them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cdgraph.base.cache import user_cache
from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.eviction import CacheEntry, beyond, entries_in
from cdgraph.base.native.library import cache_folder


@dataclass(frozen=True)
class CacheReport:
    directories: Sequence[Path]
    entries: Sequence[CacheEntry]
    removed: Sequence[CacheEntry]

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(entry.size for entry in self.entries)

    def __str__(self) -> str:
        lines = []
        for directory in self.directories:
            own = sorted((e for e in self.entries if e.path.parent == directory), key=_kind)
            lines.append(f"{directory}: {_amount(own)}")
            lines += [f"  {kind}: {_amount([*of])}" for kind, of in itertools.groupby(own, _kind)]
        return "\n".join([*lines, *[f"Removed {_amount(self.removed)}."] * bool(self.removed)])


def cache(
    directory: StrPath | None = None, *, clear: bool = False, limit: float | None = None
) -> CacheReport:
    """See what a cache holds, or make it smaller. All of it can be made again from the inputs.

    Args:
        directory: One that was given as `cache`, or a store of training steps. By default, the
            user's cache and the compiled kernels.
        clear: Remove all entries. Other files in the directory stay.
        limit: Remove the entries that were used longest ago, down to so many gigabytes.

    Example:
        >>> _ = cdgraph.compile_lexicon("lexicons/digits.txt", cache="cache")
        >>> [entry.kind for entry in cdgraph.cache("cache").entries]
        ['compiled-lexicon']
        >>> cdgraph.cache("cache", clear=True).size
        0
    """
    if directory is not None and not Path(directory).is_dir():
        raise CdgraphError("is not a directory", "Check the path.", directory)
    if limit is not None and not limit >= 0:
        raise CdgraphError(f"the limit is {limit}", "Give it in gigabytes, from 0 up.")
    places = [user_cache(), cache_folder()] if directory is None else [Path(directory)]
    entries = sorted((e for place in places for e in entries_in(place)), key=lambda e: -e.last_used)
    removed = entries if clear else [] if limit is None else beyond(entries, limit)
    for entry in removed:
        entry.remove()
    return CacheReport(places, entries[: len(entries) - len(removed)], removed)


def _kind(entry: CacheEntry) -> str:
    return entry.kind


def _amount(entries: Sequence[CacheEntry]) -> str:
    megabytes = sum(entry.size for entry in entries) / 1e6
    return f"{len(entries):,} {'entry' if len(entries) == 1 else 'entries'}, {megabytes:,.1f} MB"
