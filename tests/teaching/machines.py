"""Random material for a lesson, and the way from its machines to pynini."""

import pynini

from cdgraph import Entry, Grammar, Lexicon, Tree
from cdgraph.fst.flat import from_rows
from cdgraph.teaching.algorithms.machine import Arc, Machine

_NUMBERS = {"": 0}


def number(label):
    return _NUMBERS.setdefault(label, len(_NUMBERS))


def fst_of(machine):
    fst = pynini.Fst()
    fst.add_states(machine.num_states)
    fst.set_start(0)
    for source, read, written, weight, target in machine.arcs:
        fst.add_arc(source, pynini.Arc(number(read), number(written), weight, target))
    for state, weight in machine.finals.items():
        fst.set_final(state, weight)
    return fst.arcsort("olabel")


def size(fst):
    return fst.num_states(), sum(map(fst.num_arcs, fst.states()))


def paths(fst, most_words=None):
    """Every path's input, output and cost, as often as it occurs."""
    if most_words is not None:
        words = [Arc(n, w, w, 0, n + 1) for n in range(most_words) for w in _NUMBERS if w]
        fst = fst @ fst_of(Machine(most_words + 1, words, dict.fromkeys(range(most_words + 1), 0)))
    found, walk = [], fst.copy().connect().paths()
    while not walk.done():
        sides = [tuple(filter(None, side)) for side in (walk.ilabels(), walk.olabels())]
        found.append((*sides, float(walk.weight())))
        walk.next()
    return sorted(found)


def same(ours, theirs):
    pairs = zip(ours, theirs, strict=True)
    return all(a[:2] == b[:2] and abs(a[2] - b[2]) < 5e-3 for a, b in pairs)


def random_machine(random):
    """Without cycles, and with epsilons on both sides."""
    states, labels = random.randint(2, 5), ["", "", "a", "b"]
    arcs = [
        Arc(s, random.choice(labels), random.choice(labels), random.randint(0, 8) / 4, t)
        for s in range(states - 1)
        for t in [s + 1, *random.choices(range(s + 1, states), k=random.randint(0, 2))]
    ]
    return Machine(states, arcs, {states - 1: 0.5, random.randrange(states): 0.25})


def random_inputs(random):
    """A lexicon with homophones and prefixes, a grammar with cycles and epsilons, and a tree."""
    words = ["u", "v", "w", "x"][: random.randint(1, 4)]
    spoken = [
        (word, tuple(random.choices(["T", "UW", "N"], k=random.randint(1, 3))))
        for word in [*words, random.choice(words)]
    ]
    entries = [Entry(*pair, random.choice([1, 0.5, 0.25])) for pair in dict.fromkeys(spoken)]
    rows = [(s, s + 1, random.randint(1, len(words))) for s in range(2)]
    rows += [
        (random.randrange(3), random.randrange(3), random.randint(1, len(words))) for _ in "ab"
    ]
    rows += [(s, s + 1, 0) for s in range(2) if random.random() < 0.4]
    rows = [(s, t, w, w, random.randint(0, 4) / 2) for s, t, w in sorted(rows, key=lambda r: r[2])]
    grammar = Grammar(from_rows(rows, {2: 0.5}), ["<eps>", *words])
    questions = ["word is u", "phone[-1] is T", "phone[+1] is N", "word[+1] is v", "state is 1"]
    questions += [
        "phone[+2] is UW",
        "wb[-2] is true",
        'phone[+1] is ""',
        "word is v and phone is T",
    ]
    chosen = random.sample(questions, 3)
    lines = [f"{'elif' if n else 'if'} {question}: {n}" for n, question in enumerate(chosen)]
    return (
        Lexicon(entries),
        grammar,
        Tree.from_text("\n".join(["cdgraph-tree 1", *lines, "else: 3"])),
    )
