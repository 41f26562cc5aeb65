"""Giving a lexicon the tags that a model asks about."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError
from cdgraph.fst.flat import Ints
from cdgraph.lexicon.column import ABSENT
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.tagging.tags import TAGS, TaggedLexicon, tag_lexicon, user_tags
from cdgraph.lexicon.tagging.units import UNIT_NEEDS, unit_column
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
