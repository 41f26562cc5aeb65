"""Minimization of a deterministic machine by splitting blocks of states."""

from typing import NamedTuple

from cdgraph.teaching.algorithms.determinize import DIGITS
from cdgraph.teaching.algorithms.machine import Machine

Block = tuple[int, ...]
Future = frozenset[tuple[str, str, float, int]]
"""The labels and weight of each arc that leaves a state, and the block that it leads to."""


class Check(NamedTuple):
    """A look at one block, the parts that it fell into, and the blocks and queue afterwards."""

    block: int
    parts: list[Block]
    blocks: list[Block]
    queue: list[int]


class Minimization(NamedTuple):
    machine: Machine
    first_blocks: list[Block]
    checks: list[Check]
    blocks: list[Block]
    """The states behind each state of `machine`. The first holds the start."""


def minimize(machine: Machine) -> Minimization:
    """Merge the states that have the same future.

    An arc's two labels and its weight count as one label, so the result is the smallest only if
    outputs and weights come as early as they can. In a determinized lexicon they do.
    """
    by_final: dict[float | None, Block] = {}
    for state in range(machine.num_states):
        final = round(machine.finals[state], DIGITS) if state in machine.finals else None
        by_final[final] = (*by_final.get(final, ()), state)
    blocks, checks = list(by_final.values()), []
    queue = [number for number, block in enumerate(blocks) if len(block) > 1]
    while queue:
        number = queue.pop(0)
        parts = _split(machine, blocks[number], block_numbers(blocks))
        if len(parts) > 1:
            moved = {state for part in parts[1:] for state in part}
            blocks[number] = parts[0]
            blocks += parts[1:]
            affected = {arc.source for arc in machine.arcs if arc.target in moved}
            queue += [
                other
                for other, block in enumerate(blocks)
                if len(block) > 1 and other not in queue and not affected.isdisjoint(block)
            ]
        checks.append(Check(number, parts, list(blocks), list(queue)))
    return Minimization(_merged(machine, blocks), list(by_final.values()), checks, blocks)


def block_numbers(blocks: list[Block]) -> dict[int, int]:
    return {state: number for number, block in enumerate(blocks) for state in block}


def _split(machine: Machine, block: Block, block_of: dict[int, int]) -> list[Block]:
    parts: dict[Future, Block] = {}
    for state in block:
        future = frozenset(
            (arc.input, arc.output, round(arc.weight, DIGITS), block_of[arc.target])
            for _, arc in machine.leaving(state)
        )
        parts[future] = (*parts.get(future, ()), state)
    return list(parts.values())


def _merged(machine: Machine, blocks: list[Block]) -> Machine:
    """One state for each block, with the arcs of the block's first state."""
    block_of = block_numbers(blocks)
    arcs = [
        arc._replace(source=number, target=block_of[arc.target])
        for number, block in enumerate(blocks)
        for _, arc in machine.leaving(block[0])
    ]
    finals = {block_of[state]: weight for state, weight in machine.finals.items()}
    return Machine(len(blocks), arcs, finals)
