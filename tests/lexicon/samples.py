"""Small lexicons for tests."""

from cdgraph.lexicon.lexicon import Entry, Lexicon
from cdgraph.lexicon.tagging.tags import tag_lexicon


def lexicon_of(*lines, **settings):
    rows = [line.split() for line in lines]
    entries = [Entry(row[0], tuple(row[1:]), line=n) for n, row in enumerate(rows, 1)]
    return Lexicon(entries, **settings)


def tag_of(lexicon, word, tag):
    """The tag of each phone of the word's first entry, with `-` where it is absent."""
    tagged = tag_lexicon(lexicon, [tag])
    rows = tagged.rows_of(lexicon.words[word][0])
    return " ".join(tagged.columns[tag].value(row) or "-" for row in rows)


def spelled(lexicon):
    return [" ".join([entry.word, *entry.phones]) for entry in lexicon.entries]
