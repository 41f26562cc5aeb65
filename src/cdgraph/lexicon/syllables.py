"""Syllables by maximal onset: a syllable takes as many consonants as may start a word."""

from collections import Counter
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from cdgraph.lexicon.column import Column
from cdgraph.lexicon.entries import EntryTable
from cdgraph.lexicon.phonology import ENGLISH_ONSETS, Phonology

Flags = NDArray[np.bool_]

RARE_ONSET = 1 / 2000
"""An onset that starts a smaller share of the words is taken for foreign."""

_VELAR_NASALS = frozenset({"NG", "ng", "ŋ", "ŋm"})
_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)


def phonology_of(lexicon: EntryTable) -> Phonology:
    """The lexicon's phonology, with its onsets filled in.

    ARPAbet gets those of English. Any other phone set gets the runs of consonants that start
    words in the lexicon, but for rare ones, and the tails of those runs.
    """
    if lexicon.phonology and lexicon.phonology.onsets is not None:
        return lexicon.phonology
    if lexicon.phone_set.name == "arpabet":
        return Phonology(lexicon.phone_set, ENGLISH_ONSETS)
    vowels = np.flatnonzero(vowel_flags(lexicon))
    entries, firsts = np.unique(lexicon.entry_of(vowels), return_index=True)
    runs = spell_runs(plain_phones(lexicon), lexicon.offsets[entries], vowels[firsts], " ")
    counts = Counter(runs.strings())
    common = [run.split(" ") for run, n in counts.items() if n >= RARE_ONSET * len(entries)]
    onsets = {" ".join(run[start:]) for run in common for start in range(len(run))}
    return Phonology(lexicon.phone_set, tuple(sorted(onsets - {""})))


def syllable_starts(lexicon: EntryTable) -> Flags:
    """For each row of `lexicon.symbols`, whether a syllable starts there.

    An entry's own marks come first. A stress mark before a consonant is such a mark too.
    """
    is_vowel = vowel_flags(lexicon)
    starts = np.zeros(len(is_vowel), bool)
    starts[lexicon.offsets[:-1]] = True
    is_marked = np.array([bool(entry.syllables) for entry in lexicon.entries], bool)
    for index in np.flatnonzero(is_marked).tolist():
        starts[lexicon.offsets[index] + np.array(lexicon.entries[index].syllables)] = True
    is_stressed = np.zeros_like(starts)
    if lexicon.phone_set.stress == "marks":
        has_mark = np.array([parsed.stress in ("1", "2") for parsed in lexicon.parsed_phones], bool)
        is_stressed = has_mark[lexicon.symbols.codes]
        starts |= is_stressed & ~is_vowel

    # Find each pair of vowels that nothing parts yet, and part them.
    vowels = np.flatnonzero(is_vowel)
    before, after = vowels[:-1], vowels[1:]
    syllable = np.cumsum(starts, dtype=np.int32)
    is_open = ~is_marked[lexicon.entry_of(after)] | is_stressed[after]
    is_open &= syllable[before] == syllable[after]
    before, after = before[is_open], after[is_open]
    runs = spell_runs(plain_phones(lexicon), before + 1, after, " ")
    fold = str.upper if lexicon.phone_set.name == "arpabet" else str
    onsets = {fold(onset) for onset in phonology_of(lexicon).onsets or ()}
    sizes = np.array([_onset_size(fold(run), onsets) for run in runs.values], np.int32)
    starts[after - sizes[runs.codes]] = True
    return starts


def spell_runs(phones: Column, starts: NDArray, ends: NDArray, separator: str) -> Column:
    """For each run of rows `starts[i]:ends[i]`, its phones joined by the separator.

    Runs are grouped by a 64-bit hash, so that only one of each kind is spelled.
    """
    hashes = np.zeros(len(starts), np.uint64)
    active, step = np.flatnonzero(ends > starts), 0
    while len(active):
        codes = phones.codes[starts[active] + step].astype(np.uint64)
        mixed = (hashes[active] + codes + np.uint64(1)) * _HASH_BASE
        hashes[active] = mixed ^ (mixed >> np.uint64(29))
        step += 1
        active = active[starts[active] + step < ends[active]]
    _, firsts, kinds = np.unique(hashes, return_index=True, return_inverse=True)
    spelled = Column.of(
        separator.join([phones.values[code] for code in phones.codes[start:end].tolist()])
        for start, end in zip(starts[firsts].tolist(), ends[firsts].tolist(), strict=True)
    )
    return spelled.take(kinds.astype(np.int32))


def _onset_size(run: str, onsets: Collection[str]) -> int:
    """How many of these consonants go with the next vowel.

    A lone consonant always may, except that the velar nasal must be among the onsets.
    """
    phones = run.split(" ") if run else []
    for size in range(len(phones), 0, -1):
        if " ".join(phones[-size:]) in onsets:
            return size
    return int(bool(phones) and phones[-1] not in _VELAR_NASALS)


def plain_phones(lexicon: EntryTable) -> Column:
    """The rows of `lexicon.symbols` without their marks."""
    return Column.of(parsed.phone for parsed in lexicon.parsed_phones).take(lexicon.symbols.codes)


def vowel_flags(lexicon: EntryTable) -> Flags:
    return np.array([parsed.is_vowel for parsed in lexicon.parsed_phones], bool)[
        lexicon.symbols.codes
    ]
