"""What `cdgraph check` found."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from cdgraph.base.errors import CdgraphError, CdgraphWarning

Severity = Literal["error", "warning"]
"""An error stops a graph from being built or used. A warning means that something is lost."""


class Finding(NamedTuple):
    severity: Severity
    message: str
    details: Sequence[str] = ()
    """A line for each word, phone or symbol concerned."""


@dataclass
class Report:
    inputs: list[str] = field(default_factory=list)
    """A line about each input that could be read."""
    findings: list[Finding] = field(default_factory=list)

    @property
    def errors(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity == "error"]

    @property
    def warnings(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity == "warning"]

    def add(self, severity: Severity, what: CdgraphError, details: Sequence[str] = ()) -> None:
        self.findings.append(Finding(severity, str(what), details))

    @contextlib.contextmanager
    def catching(self) -> Iterator[None]:
        """Turn the block's warnings, and an error that ends it, into findings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CdgraphWarning)
            try:
                yield
            except CdgraphError as error:
                self.add("error", error)
        ours = [w for w in caught if issubclass(w.category, CdgraphWarning)]
        self.findings += [Finding("warning", str(w.message)) for w in ours]

    def text(self, most: int | None = 20) -> str:
        """The report, errors first, with at most so many details under each finding."""
        lines = list(self.inputs)
        for severity, message, details in self.errors + self.warnings:
            shown = details[:most]
            lines += [f"{severity}: {message}", *(f"    {detail}" for detail in shown)]
            if len(shown) < len(details):
                lines.append(f"    and {len(details) - len(shown):,} more (--all lists them)")
        totals = f"{count(len(self.errors), 'error')}, {count(len(self.warnings), 'warning')}"
        return "\n".join([*lines, totals])

    def __str__(self) -> str:
        return self.text()


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
