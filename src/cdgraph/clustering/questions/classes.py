"""The classes that a recipe asks for, in terms of the phones that the statistics have."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from cdgraph.base.errors import CdgraphError, some
from cdgraph.clustering.criteria import Gaussians
from cdgraph.clustering.kernels import sum_rows
from cdgraph.clustering.merging import similar_groups
from cdgraph.clustering.questions.arpabet import ARPABET
from cdgraph.clustering.questions.class_files import ValueClass, read_classes
from cdgraph.clustering.recipe import PHONE, QuestionOptions
from cdgraph.clustering.statistics import Statistics
from cdgraph.lexicon.column import ABSENT
from cdgraph.lexicon.tagging.units import unit_tags
from cdgraph.tree.tree import STATE

PHONE_TAGS = ("phone", "symbol", "unit")
"""The tags that a phone class applies to: AH, AH0 and AH0_B are one phone."""
_PAUSES = ("sil", "sp", "pau", "h#", "brth")
"""What files of classes call silence."""


def value_classes(
    statistics: Statistics, options: QuestionOptions, gaussians: Gaussians
) -> list[ValueClass]:
    """Named classes come first, so that they win ties: they also cover phones never seen."""
    phones = statistics.columns[PHONE].values
    by_default = () if options.files else ("arpabet", "found")
    built_in: tuple[str, ...] = by_default if options.classes is None else options.classes
    classes = [ValueClass("silence", (ABSENT, *statistics.silences))]
    for path in options.files:
        classes += _file_classes(path, statistics)
    if "arpabet" in built_in:
        classes += _arpabet_classes(phones, statistics.silences, required=bool(options.classes))
    if options.any_position:
        classes = [replace(value_class, positions=None) for value_class in classes]
    if options.intersections:
        classes += _intersections(classes)
    if "found" in built_in:
        classes += _found_classes(statistics, gaussians)
    return classes


def plain_phones(names: Sequence[str]) -> list[str]:
    """Each name without its marks of stress, tone and place in the word."""
    named = [name for name in names if name != ABSENT]
    plain = dict(zip(named, unit_tags(["<eps>", *named])["phone"].strings()[1:], strict=True))
    return [plain.get(name, ABSENT) for name in names]


def _arpabet_classes(
    phones: Sequence[str], silences: Sequence[str], required: bool
) -> list[ValueClass]:
    speech = [phone for phone in phones if phone not in silences]
    known = ARPABET["vowel"] | ARPABET["consonant"]
    for spell in (str.upper, str.lower):
        if sum(phone == spell(phone) and phone.upper() in known for phone in speech) > 0.8 * len(
            speech
        ):
            return [ValueClass(name, tuple(map(spell, sorted(v)))) for name, v in ARPABET.items()]
    if required:
        raise CdgraphError(
            f"the phones are not ARPAbet: {some(p for p in speech if p.upper() not in known)}",
            "Use `classes: [found]`, or give your own under `files`.",
        )
    return []


def _file_classes(path: Path, statistics: Statistics) -> list[ValueClass]:
    classes = read_classes(path)
    tags = {feature.tag for feature in statistics.columns}
    for value_class in classes:
        if value_class.tag not in tags:
            problem = (
                f"the class {value_class.name!r} is of {value_class.tag!r}, which is no feature"
            )
            raise CdgraphError(problem, "Add it to `features`.", path)
    columns = [column for f, column in statistics.columns.items() if f.tag == PHONE.tag]
    phones = sorted({phone for column in columns for phone in column.values} - {ABSENT})
    names = sorted({value for c in classes if c.tag == "phone" for value in c.values})
    meanings = _meanings(names, phones, statistics.silences)
    if names and not any(meaning in phones for name in names for meaning in meanings[name]):
        raise CdgraphError(
            f"none of its phones ({some(names)}) is in the statistics ({some(phones)})",
            "Give classes for this phone set.",
            path,
        )
    return [
        replace(c, values=tuple(m for v in c.values for m in meanings[v]))
        if c.tag == "phone"
        else c
        for c in classes
    ]


def _meanings(
    names: Sequence[str], phones: Sequence[str], silences: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """The phones that names in a file stand for. Letter case counts only where it has to."""
    folded = {phone.casefold(): phone for phone in phones}
    meanings = {}
    for name, plain in zip(names, plain_phones(names), strict=True):
        found = next((n for n in (name, plain) if n in phones), folded.get(plain.casefold()))
        if found in silences or (found is None and plain.casefold() in _PAUSES):
            meanings[name] = (ABSENT, found) if found else (ABSENT, *silences)
        else:
            meanings[name] = (found or name,)
    return meanings


def _intersections(classes: Sequence[ValueClass]) -> list[ValueClass]:
    found: dict[tuple[tuple[str, ...], str, tuple[int, ...] | None], str] = {}
    for first, second in combinations(classes, 2):
        values = tuple(sorted(set(first.values) & set(second.values)))
        limits = [set(c.positions) for c in (first, second) if c.positions is not None]
        positions = tuple(sorted(set.intersection(*limits))) if limits else None
        if values and first.tag == second.tag and positions != ():
            key = (values, first.tag, positions)
            found.setdefault(key, f"{first.name}&{second.name}")
    return [ValueClass(name, *key) for key, name in found.items()]


def _found_classes(statistics: Statistics, gaussians: Gaussians) -> Iterator[ValueClass]:
    """Phones that sound alike in their first, middle or last state."""
    phones, states = statistics.columns[PHONE], statistics.columns[STATE]
    shape = len(phones.values), len(states.values)
    cells = np.ravel_multi_index((phones.codes, states.codes), shape)
    moments = sum_rows(cells, statistics.moments, shape[0] * shape[1]).reshape(*shape, -1)
    seen = [phone[phone[:, 0] > 0] for phone in moments]
    for part, share in (("start", 0.0), ("middle", 0.5), ("end", 1.0)):
        chosen = np.array([phone[round(share * (len(phone) - 1))] for phone in seen])
        for number, group in enumerate(similar_groups(chosen, gaussians), 1):
            values = [phones.values[code] for code in group]
            values += [ABSENT] * any(phone in statistics.silences for phone in values)
            yield ValueClass(f"{part}_{number}", tuple(values))
