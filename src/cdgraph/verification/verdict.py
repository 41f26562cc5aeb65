"""What verification found, and how much of the graph it looked at."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Fault(NamedTuple):
    """How and where the graph departs, on a sentence and the input labels up to that point."""

    problem: str
    sentence: Sequence[str] | None = None
    labels: Sequence[int] = ()

    def __str__(self) -> str:
        lines = [f"FAILED: {self.problem}".replace("\n", "\n  ")]
        if self.sentence is not None:
            lines.append(f"sentence: {' '.join(self.sentence) or '(no words)'}")
            lines.append(f"labels: {' '.join(map(str, self.labels))}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Verdict:
    """True if no fault was found and, if it `needs_proof`, there is one.

    An arc is visited if a sampled path took it, and confirmed if it was on the cheapest path for
    a sample: only then does its cost show.
    """

    fault: Fault | None
    num_arcs: int
    visited_arcs: int = 0
    confirmed_arcs: int = 0
    num_grammar_arcs: int = 0
    visited_grammar_arcs: int = 0
    paths: int = 0
    largest_gap: float = 0.0
    tolerance: tuple[float, float] | None = None
    """Of a proof: by how much a path's cost may be off, and by how much more for each arc."""
    obstacle: str = ""
    """Why a proof was tried in vain."""
    needs_proof: bool = False

    @property
    def is_proved(self) -> bool:
        """Whether all paths were checked, and not just samples."""
        return self.tolerance is not None

    def __bool__(self) -> bool:
        return self.fault is None and (self.is_proved or not self.needs_proof)

    def __str__(self) -> str:
        if self.fault:
            return str(self.fault)
        if self.tolerance:
            whole, each = self.tolerance
            return (
                f"OK, PROVED for all {self.num_arcs:,} arcs: the graph has exactly the labels, "
                "words and cheapest costs that its inputs define\n"
                f"costs agree to within {whole:g}, and {each:g} more for each arc of a path"
            )
        outcome = "UNDECIDED" if self.needs_proof else "OK"
        rows = {
            "graph arcs visited": (self.visited_arcs, self.num_arcs),
            "graph arcs confirmed": (self.confirmed_arcs, self.num_arcs),
            "grammar arcs visited": (self.visited_grammar_arcs, self.num_grammar_arcs),
        }
        return "\n".join(
            [
                f"{outcome}, ONLY SAMPLED: no fault in {self.paths:,} paths, nor in the "
                "grammar's sentences. This is not a proof: other paths may be wrong",
                *[f"No proof was found: {self.obstacle}"] * bool(self.obstacle),
                *(f"{name:<22}{_share(*counts)}" for name, counts in rows.items()),
                f"{'largest gap in cost':<22}{self.largest_gap:.4f}",
            ]
        )


def _share(part: int, whole: int) -> str:
    """The percentage is rounded down, so that 100 means all."""
    return f"{part:,} of {whole:,} ({1000 * part // max(whole, 1) / 10}%)"
