"""Writing OpenFst's `olabel_lookahead` type: a `const` FST with the labels ahead of each state.

OpenFst composes such an FST on the fly, along only those arcs that lead to a label which the other
FST can read.
"""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cdgraph.fst.flat import FlatFst, Ints, arcs_leaving, offsets_of
from cdgraph.fst.openfst import ADD_ON_MAGIC, LOOKAHEAD, OLABEL_SORTED, dump_fst, header

FINAL_LABEL = 1
"""Stands for a final weight among the labels ahead. No arc may have it."""

_STATES_PER_WRITE = 1 << 18


class LabelsAhead(NamedTuple):
    """State `s` has the set `set_of[s]`.

    Set `i` is the rows `intervals[offsets[i]:offsets[i + 1]]`: each is half open.
    """

    set_of: Ints
    offsets: Ints
    intervals: Ints


def write_lookahead(fst: FlatFst, ahead: LabelsAhead, path: Path) -> None:
    """Each state's arcs must be sorted by output label."""
    with path.open("wb") as file:
        file.write(header(LOOKAHEAD, -1, 0, 0, properties=OLABEL_SORTED) + ADD_ON_MAGIC)
        dump_fst(fst, file, "const", properties=OLABEL_SORTED)
        # There is an add-on. It has no data for input labels, and has some for output labels,
        # which says that it is not for input labels and holds no relabelling.
        file.write(struct.pack("<5?iq", 1, 0, 1, 0, 0, FINAL_LABEL, fst.num_states))
        for first in range(0, fst.num_states, _STATES_PER_WRITE):
            file.write(_packed(ahead, ahead.set_of[first : first + _STATES_PER_WRITE]).data)


def _packed(ahead: LabelsAhead, sets: Ints) -> Ints:
    """For each set: a 64-bit count of intervals, their bounds, and how many labels they hold."""
    counts = ahead.offsets[sets + 1] - ahead.offsets[sets]
    intervals = ahead.intervals[arcs_leaving(ahead.offsets, sets)]
    starts, owners = offsets_of(2 * counts + 3), np.repeat(np.arange(len(sets)), counts)
    words = np.zeros(starts[-1], np.int32)
    words[starts[:-1]] = counts
    places = 2 * np.arange(len(intervals)) + 3 * owners + 2
    words[places], words[places + 1] = intervals.T
    words[starts[1:] - 1] = np.bincount(owners, intervals[:, 1] - intervals[:, 0], len(sets))
    return words
