"""Giving a lexicon the tags that a model asks about."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cdgraph.base.errors import CdgraphError
from cdgraph.fst.flat import Ints
from cdgraph.graph.context import Context
from cdgraph.lexicon.column import ABSENT, Column
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.tags import TAGS, TaggedLexicon, tag_lexicon, user_tags
from cdgraph.lexicon.units import UNIT_NEEDS, unit_column
from cdgraph.model.model import Model
from cdgraph.tree.tree import STATE, Tree

UNIT = "unit"


def tag_for(lexicon: Lexicon, model: Model, extra_tags: Iterable[str] = ()) -> TaggedLexicon:
    """The lexicon with the tag `unit`, and all that the tree asks about and the lexicon knows."""
    silence = lexicon.silence and (model.silence or lexicon.silence)
    phonology = model.phonology or lexicon.phonology
    if (silence, phonology) != (lexicon.silence, lexicon.phonology):
        lexicon = dataclasses.replace(lexicon, silence=silence, phonology=phonology)
    asked = asked_tags(model.tree)
    known = {*TAGS, *(user_tags(lexicon) if asked.difference(TAGS) else ())}
    tagged = tag_lexicon(lexicon, [*UNIT_NEEDS, *sorted(asked & known), *extra_tags])
    units = unit_column(tagged, model.phones)
    hmms = {model.phones[unit] for unit in model.transitions.topology.hmms}
    if lacking := [unit for unit in units.values if unit != ABSENT and unit not in hmms]:
        raise CdgraphError(f"the model has no HMM for {lacking[0]!r}", "Check its phones.txt.")
    return dataclasses.replace(tagged, columns={**tagged.columns, UNIT: units})


def asked_tags(tree: Tree) -> set[str]:
    """The tags that a tree asks about, beyond the unit and the HMM state."""
    return {feature.tag for feature in tree.features if feature != STATE} - {UNIT}


def unit_numbers(tagged: TaggedLexicon, units: Sequence[str]) -> Ints:
    """The number in `units` of each row's unit, or 0 if it has none."""
    numbers, column = {unit: number for number, unit in enumerate(units)}, tagged.columns[UNIT]
    numbers[ABSENT] = 0
    return np.array([numbers[unit] for unit in column.values], np.int32)[column.codes]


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
