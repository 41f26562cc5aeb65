"""The dead ends of plain composition, beside composition with lookahead."""

from collections.abc import Sequence

from cdgraph.teaching.algorithms.compose import compose
from cdgraph.teaching.algorithms.determinize import determinize
from cdgraph.teaching.algorithms.lexicon import Pronunciation, word_loop
from cdgraph.teaching.algorithms.machine import Machine
from cdgraph.teaching.algorithms.minimize import minimize
from cdgraph.teaching.chapters.composition import narrate, pairs
from cdgraph.teaching.chapters.determinization import fresh
from cdgraph.teaching.material import Material
from cdgraph.teaching.story import HIDDEN, Chapter, Scene, Slide, View, drawn, quoted


def lookahead(material: Material) -> Chapter:
    lexicon, grammar, remarks = _prepared(material.lexicon), material.grammar, []
    if not compose(lexicon, grammar).machine.dead_ends():
        first, second = _unused_words(material.lexicon)
        lexicon = _prepared([*material.lexicon, first, second])
        remarks = [
            f"Your input leads to no dead end, so {quoted(first.word)} and {quoted(second.word)} "
            "are added to the lexicon here. They start alike, and the grammar has neither."
        ]
    plain, careful = compose(lexicon, grammar), compose(lexicon, grammar, lookahead=True)
    panes = [
        drawn("min(det(L)), called L here", 0, lexicon),
        drawn("G", 0, grammar),
        drawn("Plain composition", 1, plain.machine, pairs(plain)),
        drawn("With lookahead", 2, careful.machine, pairs(careful)),
    ]
    dead = sorted(plain.machine.dead_ends())
    wasted = [n for n, arc in enumerate(plain.machine.arcs) if arc.target in dead]
    marked, whole = View(bad_states=dead, bad_arcs=wasted), View()
    skipping = ("take", "barred")
    steps = [
        s._replace(views=[*s.views, HIDDEN]) for s in narrate(lexicon, grammar, plain, skipping)
    ]
    says = (
        f"Of these {plain.machine.num_states} pairs, {len(dead)} led to no final state: plain "
        "composition found out too late that G has none of the words ahead."
    )
    steps.append(Slide(says, [whole, whole, marked, HIDDEN]))
    for step in narrate(lexicon, grammar, careful, skipping):
        steps.append(step._replace(views=[*step.views[:2], marked, step.views[2]]))
    says = (
        f"Lookahead made {careful.machine.num_states} pairs in place of "
        f"{plain.machine.num_states}, and lost no path; the bigger the lexicon, the more it saves."
    )
    steps.append(Slide(says, [whole, whole, marked, whole]))
    idea = (
        "After determinization a word is written late, so composition walks into words that the "
        "grammar does not allow there. Lookahead first asks whether any word that L can write "
        "next is one that G can read."
    )
    return Chapter("Lookahead", "Dead ends and lookahead", idea, [Scene(panes, steps)], remarks)


def _prepared(lexicon: Sequence[Pronunciation]) -> Machine:
    return minimize(determinize(word_loop(lexicon).machine).machine).machine


def _unused_words(lexicon: Sequence[Pronunciation]) -> list[Pronunciation]:
    words = [entry.word for entry in lexicon]
    onset = fresh("Z", [phone for entry in lexicon for phone in entry.phones])
    return [
        Pronunciation(fresh(word, words), (onset, vowel), 1.0, ())
        for word, vowel in (("zoo", "UW"), ("zee", "IY"))
    ]
