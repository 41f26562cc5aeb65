"""The shape of each phone's HMM."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from cdgraph.base.errors import CdgraphError

NO_CLASS = -1
"""The class of a state that reads no frame."""


class HmmState(NamedTuple):
    """The classes are what the tree sees as `state`: one for the self-loop, one for the rest."""

    forward_class: int
    loop_class: int
    transitions: tuple[tuple[int, float], ...]
    """Each is a target state and its probability before training."""


Hmm = tuple[HmmState, ...]
"""State 0 is the first. The last state is final, and has no class and no transitions."""

FINAL = HmmState(NO_CLASS, NO_CLASS, ())


@dataclass(frozen=True)
class Topology:
    """The HMM of each phone, by the phone's number in `phones.txt`."""

    hmms: dict[int, Hmm]

    def __post_init__(self) -> None:
        if not self.hmms or min(self.hmms) < 1:
            raise CdgraphError("the topology needs phones, numbered from 1", "Correct it.")
        for hmm, phones in self.groups().items():
            if not _is_well_formed(hmm):
                raise CdgraphError(
                    f"the HMM of phone number {phones[0]} is malformed",
                    "Give it transitions of positive probability between its own states, "
                    "and a last state without class or transitions.",
                )

    @classmethod
    def uniform(cls, phones: Iterable[int], num_states: int = 3) -> "Topology":
        """The same left-to-right HMM for every phone."""
        return cls(dict.fromkeys(phones, left_to_right(num_states)))

    def groups(self) -> dict[Hmm, list[int]]:
        """Each different HMM, with the phones that have it."""
        groups: dict[Hmm, list[int]] = {}
        for phone, hmm in self.hmms.items():
            groups.setdefault(hmm, []).append(phone)
        return groups

    @property
    def has_loop_classes(self) -> bool:
        """Whether a self-loop may have a tied state of its own, as in Kaldi's chain models."""
        return any(s.forward_class != s.loop_class for hmm in self.groups() for s in hmm)


def left_to_right(num_states: int, loop_probability: float = 0.75) -> Hmm:
    """Each state loops or goes on to the next."""
    stay, leave = loop_probability, 1 - loop_probability
    return (*(HmmState(s, s, ((s, stay), (s + 1, leave))) for s in range(num_states)), FINAL)


def _is_well_formed(hmm: Hmm) -> bool:
    return (
        len(hmm) > 1
        and hmm[-1] == FINAL
        and all(state.transitions for state in hmm[:-1])
        and all(0 <= to < len(hmm) and p > 0 for state in hmm for to, p in state.transitions)
    )
