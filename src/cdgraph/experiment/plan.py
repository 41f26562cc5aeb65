"""Reading an experiment file: layers of settings, multiplied out into variants."""

import dataclasses
import itertools
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cdgraph.base.config import MAX_DEPTH, Scalar, Table, line_of, load_recipe, read_yaml
from cdgraph.base.errors import CdgraphError, StrPath, suggest
from cdgraph.experiment.settings import Settings
from cdgraph.training.recipe import Recipe

VERSION = 1
MOST_VARIANTS = 1000

_OF_COMPARISON = ("about", "variants", "grid", "control")
_OF_FILE = ("version", "title", "comparisons")
_OF_SETTINGS = tuple(field.name for field in dataclasses.fields(Settings))
_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)(?::-([^}]*))?\})")


@dataclass(frozen=True, eq=False)
class Variant:
    """`choices` names its choice on each axis: first `variants`, if any, then those of the grid."""

    choices: Mapping[str, str]
    settings: Settings
    control: str
    """The name of the variant that it is compared with, which may be its own."""

    @property
    def name(self) -> str:
        return _name(list(self.choices.values()))


@dataclass(frozen=True, eq=False)
class PlannedComparison:
    name: str
    about: str
    variants: Sequence[Variant]


@dataclass(frozen=True, eq=False)
class Plan:
    title: str
    about: str
    comparisons: Sequence[PlannedComparison]


def read_plan(path: StrPath) -> Plan:
    """Every variant of a file, with its settings checked. The files they name are not yet read."""
    return _PlanReader(path).plan()


class _Choice(NamedTuple):
    name: str
    settings: Mapping[str, Any]


@dataclass
class _PlanReader:
    path: StrPath
    capacity: int = MOST_VARIANTS

    def plan(self) -> Plan:
        top = self._mapping(read_yaml(self.path), "an experiment")
        if self._text(top, "version") not in ("", str(VERSION)):
            raise self._error("this version is for a newer cdgraph", "Upgrade.", top["version"])
        title = self._text(top, "title") or Path(self.path).name.partition(".")[0]
        sections = self._mapping(top.get("comparisons", ""), "`comparisons`")
        for key in top if sections else ():
            if key in ("variants", "grid", "control"):
                problem = f"`{key}` stands beside `comparisons`"
                raise self._error(problem, "Move it into one of them.", key)
        base = self._merged(Table(), _without(top, *_OF_FILE, *_OF_COMPARISON))
        sections = sections or {"": {key: top[key] for key in _OF_COMPARISON[1:] if key in top}}
        comparisons = [self._comparison(name, section, base) for name, section in sections.items()]
        return Plan(title, self._text(top, "about"), comparisons)

    def _comparison(self, name: str, section: Any, base: Table) -> PlannedComparison:
        section = self._mapping(section, f"the comparison {name!r}")
        base = self._merged(base, _without(section, *_OF_COMPARISON))
        axes = self._axes(section)
        self.capacity -= math.prod(map(len, axes.values()))
        if self.capacity < 0:
            problem = f"there are more than {MOST_VARIANTS:,} variants"
            raise self._error(problem, "Shrink the grid.", section.get("grid", name))
        points = [[choice.name for choice in p] for p in itertools.product(*axes.values())]
        if len(set(map(_name, points))) < len(points):
            raise self._error("two variants have one name", "Rename one.", section.get("grid"))
        known = [p[0] if "variants" in axes else _name(p) for p in points]
        control = self._text(section, "control") or known[0]
        if control not in known:
            problem = f"the control {control!r} is no variant"
            raise self._error(problem, suggest(control, set(known)), section["control"])
        variants = [
            Variant(
                dict(zip(axes, names, strict=True)),
                self._settings(base, point),
                _name([control, *names[1:]]) if "variants" in axes else control,
            )
            for names, point in zip(points, itertools.product(*axes.values()), strict=True)
        ]
        return PlannedComparison(str(name), self._text(section, "about"), variants)

    def _axes(self, section: Mapping[str, Any]) -> dict[str, list[_Choice]]:
        grid = self._mapping(section.get("grid", ""), "`grid`")
        named = self._mapping(section.get("variants", ""), "`variants`")
        axes = {"variants": named, **grid} if named else grid or {"variants": {"base": ""}}
        return {str(key): self._choices(key, axis) for key, axis in axes.items()}

    def _choices(self, key: str, axis: Any) -> list[_Choice]:
        """A list holds values of the setting `key`, and a mapping holds named sets of settings."""
        if isinstance(axis, Mapping) and axis:
            return [
                _Choice(str(name), self._mapping(item, f"the variant {name!r}"))
                for name, item in axis.items()
            ]
        if not isinstance(axis, list) or not axis:
            raise self._error(f"the grid has no values for {key!r}", "Give a list: [1, 2].", key)
        return [_Choice(f"{key.rpartition('.')[2]}={_label(item)}", {key: item}) for item in axis]

    def _settings(self, base: Table, point: Sequence[_Choice]) -> Settings:
        for choice in point:
            base = self._merged(base, choice.settings)
        return load_recipe(Settings, base, path=self.path)

    def _merged(self, base: Any, layer: Mapping[str, Any], *, is_top: bool = True) -> Table:
        """Mappings merge key by key, anything else replaces, and `a.b: x` is `a: {b: x}`."""
        merged = Table(base if isinstance(base, Mapping) else {})
        merged.line = line_of(layer) or line_of(base) or 0
        for key, value in layer.items():
            if key.count(".") > MAX_DEPTH:
                raise self._error("the key has too many dots", "Shorten it.", key)
            head, _, rest = key.partition(".")
            name = _at(head, key)
            if is_top and _plain(name) not in _OF_SETTINGS:
                raise self._unknown(name)
            if rest:
                value = {_at(rest, key): value}
            elif is_top and name == "recipe" and isinstance(value, str) and value:
                file = Path(self.path).parent.absolute() / self._expanded(value)
                merged[name] = dataclasses.asdict(load_recipe(Recipe, file))
                continue
            same = next((other for other in merged if _plain(other) == _plain(name)), name)
            old = merged.pop(same, None)  # the new key brings its own line
            if isinstance(value, Mapping):
                merged[name] = self._merged(old, value, is_top=False)
            else:
                merged[name] = self._expanded(value)
        return merged

    def _expanded(self, value: Any) -> Any:
        """A path may start with a variable, which is taken from the working directory."""
        if isinstance(value, list):
            value[:] = map(self._expanded, value)
        if not isinstance(value, str) or not (match := _VARIABLE.match(value)):
            return value
        name, default = match[1] or match[2], match[3]
        if not os.environ.get(name) and default is None:
            remedy = f"Set it, or give a default: ${{{name}:-path}}"
            raise self._error(f"the variable {name} is not set", remedy, value)
        start = Path(os.environ[name]).absolute() if os.environ.get(name) else default
        return _at(f"{start}{value[match.end() :]}", value)

    def _mapping(self, value: Any, name: str) -> Mapping[str, Any]:
        if not isinstance(value, Mapping) and value != "":
            raise self._error(f"{name} must hold keys and values", "Write `key: value`.", value)
        return value or {}

    def _text(self, section: Mapping[str, Any], key: str) -> str:
        if not isinstance(value := section.get(key, ""), str):
            raise self._error(f"`{key}` cannot hold several values", "Quote the text.", value)
        return value.strip()

    def _unknown(self, key: str) -> CdgraphError:
        if key in (*_OF_FILE, *_OF_COMPARISON):
            remedy = "It belongs further out."
        elif key in {field.name for field in dataclasses.fields(Recipe)}:
            remedy = f"Did you mean 'recipe.{key}'?"
        else:
            remedy = suggest(key, (*_OF_SETTINGS, *_OF_FILE, *_OF_COMPARISON))
        return self._error(f"there is no setting {key!r}", remedy, key)

    def _error(self, problem: str, remedy: str, where: object) -> CdgraphError:
        return CdgraphError(problem, remedy, self.path, line_of(where))


def _name(choices: Sequence[str]) -> str:
    return ", ".join(choices)


def _plain(key: str) -> str:
    return key.replace("-", "_")


def _without(section: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in section.items() if key not in keys}


def _at(text: str, source: object) -> Scalar:
    """Text that errors will place on the line of `source`."""
    scalar = Scalar(text)
    scalar.line = line_of(source) or 0
    return scalar


def _label(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + " ".join(f"{key}:{_label(item)}" for key, item in value.items()) + "}"
    return "[" + " ".join(map(_label, value)) + "]" if isinstance(value, list) else str(value)
