"""Random trees and contexts over given features and values."""

from cdgraph.lexicon.column import Column
from cdgraph.tree.builder import TreeBuilder, among


def random_tree(random, values_of, depth=6):
    builder = TreeBuilder()

    def condition():
        feature = random.choice(list(values_of))
        values = random.sample(values_of[feature], random.randrange(len(values_of[feature])))
        return among(feature, values, random.choice(["", "", "a set", "b"]))

    def node(level):
        if level == depth or (level > 1 and random.random() < 0.2):
            return builder.leaf(random.randrange(-1, 30))
        question = condition() + (condition() if random.random() < 0.3 else ())
        return builder.ask(question, node(level + 1), node(level + 1))

    return builder.tree(node(0))


def random_contexts(random, values_of, size=300):
    return {f: Column.of(random.choices(values, k=size)) for f, values in values_of.items()}
