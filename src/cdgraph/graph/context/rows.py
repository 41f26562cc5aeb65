"""From the rows of a tagged lexicon to the input labels of L."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdgraph.fst.flat import Ints
from cdgraph.graph.context.context import Context
from cdgraph.graph.lexicon.tagging import unit_numbers
from cdgraph.lexicon.column import Column
from cdgraph.lexicon.tagging.tags import TaggedLexicon


def label_rows(
    context: Context,
    tagged: TaggedLexicon,
    units: Sequence[str],
    speaker: Mapping[str, str],
    rows: Ints,
    marks: Ints | int = 0,
) -> Ints:
    """The labels of some rows, as a speaker with these tags says them."""
    tags = {tag: column.take(rows) for tag, column in tagged.columns.items()}
    tags |= {tag: Column(np.zeros(len(rows), np.int32), [value]) for tag, value in speaker.items()}
    return context.label(tags, unit_numbers(tagged, units)[rows], marks)
