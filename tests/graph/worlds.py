"""Small random lexicons, models and grammars, full of the things that break graph builders."""

import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.acoustic.topology import FINAL, NO_CLASS, HmmState, Topology, left_to_right
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.fst.flat import from_rows
from cdgraph.fst.ops import arcsort
from cdgraph.grammar.grammar import Grammar
from cdgraph.lexicon.lexicon import Entry, Lexicon, SentenceSilence
from cdgraph.tree.builder import TreeBuilder, among
from cdgraph.tree.tree import STATE, Feature, Tree
from tests.lexicon.samples import lexicon_of

SYMBOLS = ("AH0", "AH1", "IY1", "T", "S")
PLAIN_UNITS = ("SIL", "AH", "IY", "T", "S")
PLACED_UNITS = (
    "SIL",
    *(s + place for s in ("SIL", *SYMBOLS) for place in ("_B", "_I", "_E", "_S")),
)
WORDS = ("a", "b", "c", "d", "#e")

NAMED_VALUES = {"phone": ("", *PLAIN_UNITS)}
VALUES = {
    **NAMED_VALUES,
    "word": ("", *WORDS),
    "wb": ("true", "false"),
    "place": ("begin", "inside", "end", "single"),
    "stress": ("", "0", "1"),
    "syllable": ("AH", "IY", "T_AH", "T_IY", "S_AH", "S_IY", "AH_T", "IY_S"),
    "sb": ("true", "false"),
    "from_end": ("1", "2"),
    "class": ("", "noun", "verb"),
    "sex": ("f", "m"),
}


def state(forward_class, *targets, loop_class=None):
    loop_class = forward_class if loop_class is None else loop_class
    return HmmState(forward_class, loop_class, tuple((to, 1 / len(targets)) for to in targets))


HMMS = {
    "one state": left_to_right(1),
    "three states": left_to_right(3),
    "chain": (state(0, 0, 1, loop_class=1), FINAL),
    "old chain": (state(0, 1, 2), state(1, 1, 2), FINAL),
    "no loops": (state(0, 1), state(1, 2), FINAL),
    "skips": (state(0, 0, 1, 2), state(1, 1, 2, 3), state(2, 2, 3), FINAL),
    "cycles": (state(0, 0, 1, 2), state(1, 1, 2, 3), state(2, 1, 2, 3), state(0, 3, 4), FINAL),
    "back to the first": (state(0, 0, 1), state(1, 0, 1, 2), FINAL),
    "mute middle": (state(0, 0, 1), state(NO_CLASS, 2, 3), state(1, 2, 3), FINAL),
    "mute first": (state(NO_CLASS, 1, 2), state(0, 1, 2), state(1, 3, 2), FINAL),
}


class World(NamedTuple):
    lexicon: Lexicon
    grammar: Grammar
    model: Model
    options: dict


def random_world(seed, *, names_only=False):
    """With `names_only`, the tree asks nothing that a unit's name does not carry."""
    rng = random.Random(seed)
    reach = rng.choice([(0, 0), (1, 1), (1, 1), (1, 0), (0, 1), (2, 2), (3, 0), (0, 3), (3, 3)])
    reach = reach if rng.random() < 0.7 else (rng.randint(0, 3), rng.randint(0, 2))
    lexicon = random_lexicon(rng, 2 if sum(reach) > 4 else 4 if sum(reach) > 2 else 7)
    model = random_model(rng, reach, names_only)
    options = {
        "labels": rng.choice(["transition-ids", "tied-states"]),
        "transition_scale": rng.choice([1.0, 1.0, 0.0, 0.6]),
        "self_loop_scale": rng.choice([0.1, 1.0, 0.0]),
    }
    if any(f.tag == "sex" for f in model.tree.features) and rng.random() < 0.5:
        options["speaker_tags"] = {"sex": rng.choice(["f", ["f", "m"]])}
    return World(lexicon, random_grammar(rng, list(lexicon.words)), model, options)


def n_gram_world(seed):
    """Some dozens of words and a back-off model: too large for the plain recipe."""
    rng = random.Random(seed)
    lexicon = random_lexicon(rng, 60, [*WORDS, *map(str, range(30))])
    lexicon = replace(lexicon, entries=[entry._replace(output=None) for entry in lexicon.entries])
    words, num_states = ["<eps>", *lexicon.words, "zz"], rng.randint(2, 20)
    rows = []
    for source in range(num_states):
        count = rng.choice([0, 1, 2, len(words) // 2]) if source else len(words) - 1
        for label in rng.sample(range(1, len(words)), count):
            rows.append((source, rng.randrange(num_states), label, label, rng.uniform(0, 6)))
        rows += [(source, rng.randrange(source), 0, 0, rng.uniform(-1, 3))] if source else []
    finals = {s: rng.uniform(0, 4) for s in range(num_states) if not s or rng.random() < 0.3}
    grammar = Grammar(arcsort(from_rows(rows, finals, num_states - 1)), words)
    model = random_model(rng, rng.choice([(0, 0), (1, 0), (1, 1), (1, 1), (2, 2)]))
    return World(lexicon, grammar, model, {})


def random_lexicon(rng, size, words=WORDS):
    has_probabilities, has_outputs = rng.random() < 0.6, rng.random() < 0.3
    entries = []
    for _ in range(rng.randint(2, size)):
        phones = tuple(rng.choices(SYMBOLS, k=rng.randint(1, 4)))
        if entries and rng.random() < 0.5:
            other = rng.choice(entries).phones
            phones = rng.choice([other, other[:-1] or other, (*other, phones[0]), ("SIL",)])
        entry = Entry(rng.choice(words), phones)
        entry = entry._replace(tags=rng.choice([(), (("class", rng.choice(["noun", "verb"])),)]))
        if has_probabilities:
            entry = entry._replace(
                probability=rng.choice([1, rng.uniform(0.05, 1)]),
                silence_after=rng.choice([None, 0.0, 1.0, rng.random(), rng.random()]),
                after_silence=rng.choice([1, rng.uniform(0.3, 2)]),
                after_nonsilence=rng.choice([1, rng.uniform(0.3, 2)]),
            )
        if has_outputs:
            entry = entry._replace(output=rng.choice([None, None, "", "X", "a"]))
        entries += [entry] * (2 if rng.random() < 0.1 else 1)
    ends = SentenceSilence(rng.choice([0, 1, 0.8]), rng.uniform(0.3, 2), rng.uniform(0.3, 2))
    return Lexicon(
        entries,
        silence=rng.choice(["SIL", "SIL", "SIL", None]),
        silence_probability=rng.choice([0.5, 0.5, 0.2, 0, 1]),
        sentence=ends if has_probabilities and rng.random() < 0.6 else None,
    )


def random_model(rng, reach, names_only=False):
    units = rng.choice([PLAIN_UNITS, PLAIN_UNITS, PLACED_UNITS])
    values = {**(NAMED_VALUES if names_only else VALUES), "unit": ("", *units)}
    if names_only and units is PLACED_UNITS:
        values |= {tag: VALUES[tag] for tag in ("wb", "place", "stress")}
    tree = random_tree(rng, values, reach)
    shapes = rng.sample(list(HMMS.values()), 2)
    topology = Topology({unit: rng.choice(shapes) for unit in range(1, len(units) + 1)})
    phones = ["<eps>", *units]
    untrained = TransitionModel.for_tree(topology, tree, phones)
    shares = np.array([rng.uniform(0.1, 1) for _ in range(untrained.num_ids)])
    shares /= np.bincount(untrained.tuple_of[1:], shares)[untrained.tuple_of[1:]]
    transitions = TransitionModel(topology, untrained.tuples, np.log([1, *shares]))
    return Model(phones, tree, transitions, silence="SIL")


def random_tree(rng, values, reach):
    """Its leaves share a few tied states, across phones, so that different words sound alike."""
    builder, num_tied_states = TreeBuilder(), rng.choice([1, 3, 8, 30])
    tags = ["phone", *rng.sample(list(values), min(3, len(values)))]
    positions = [0, -reach[0], reach[1], *range(-reach[0], reach[1] + 1)]
    used = {}

    def condition():
        if rng.random() < 0.15:
            return among(STATE, rng.sample("012", rng.randint(1, 2)))
        tag = rng.choice(tags)
        chosen = rng.sample(values[tag], rng.randint(1, max(1, len(values[tag]) // 2)))
        return among(Feature(tag, rng.choice(positions)), chosen)

    def grow(depth):
        if depth == 0 or (depth < 3 and rng.random() < 0.2):
            return builder.leaf(used.setdefault(rng.randrange(num_tied_states), len(used)))
        question = condition() + (condition() if rng.random() < 0.25 else ())
        return builder.ask(question, grow(depth - 1), grow(depth - 1))

    return builder.tree(grow(rng.randint(2, 5)))


def random_grammar(rng, known):
    """Epsilons lead to higher states, so they form no cycle. The word `zz` is in no lexicon."""
    words, num_states = ["<eps>", *known, "zz"], rng.randint(1, 5)

    def cost():
        return rng.choice([0, rng.uniform(0, 4), rng.uniform(-1, 4)])

    last = rng.randrange(num_states)
    rows = [(0, last, *[rng.randint(1, len(known))] * 2, cost())]
    for source in range(num_states):
        for _ in range(rng.randint(0, 4)):
            label = rng.randrange(1, len(words))
            rows.append((source, rng.randrange(num_states), label, label, cost()))
        for _ in range(rng.choice([0, 1, 1, 2, 3]) if source + 1 < num_states else 0):
            rows.append((source, rng.randrange(source + 1, num_states), 0, 0, cost()))
    finals = {s: cost() for s in range(num_states) if s == last or rng.random() < 0.4}
    return Grammar(arcsort(from_rows(rows, finals)), words)


TREE = """cdgraph-tree 1
if phone is SIL: 0
elif word is sea: 1
elif phone is T:
  if phone[+1] is IY: 2
  else: 3
elif phone is S:
  if sex is f: 4
  else: 5
elif phone[-1] is T: 6
else: 7
"""
"""With `LEXICON` and `MODEL`, a world that is small enough to work out by hand."""

LEXICON = lexicon_of("tea T IY", "sea S IY", "see S IY", "seat S IY T")


def model_of(tree, hmm=HMMS["one state"], units=PLAIN_UNITS):
    tree, phones = Tree.from_text(tree), ["<eps>", *units]
    topology = Topology(dict.fromkeys(range(1, len(phones)), hmm))
    return Model(phones, tree, TransitionModel.for_tree(topology, tree, phones), silence="SIL")


MODEL = model_of(TREE)
