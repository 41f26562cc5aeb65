"""A graph for a CTC model: T∘L∘G."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from cdgraph.base.errors import CdgraphError, StrPath, suggest
from cdgraph.builders.build import compile_entries
from cdgraph.export.kaldi import check_out, describe_inputs, write_graph
from cdgraph.grammar.formats.read import as_grammar
from cdgraph.grammar.grammar import GrammarSource
from cdgraph.graph.graph import Graph
from cdgraph.graph.limits import Budget
from cdgraph.graph.topology.ctc import ctc_acoustics
from cdgraph.lexicon.default import as_lexicon
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.pronounce.token_spelling import spell_in_tokens
from cdgraph.lexicon.pronounce.tokens import Tokens, TokenSource

FST_TYPES = ("const", "vector")


def ctc(
    tokens: TokenSource,
    grammar: GrammarSource,
    out: StrPath | None = None,
    *,
    lexicon: Lexicon | StrPath | None = None,
    sentencepiece: StrPath | None = None,
    blank: str | None = None,
    delimiter: str | None = None,
    compact: bool = False,
    fst_type: str = "const",
    max_memory: float | None = None,
    lexicon_options: Mapping[str, Any] | None = None,
    grammar_options: Mapping[str, Any] | None = None,
) -> Graph:
    """Compile a graph whose input labels are token numbers + 1 and, with `out`, write it.

    Words are spelt by `lexicon`, by the model file `sentencepiece`, or else letter by letter.
    `blank` and `delimiter` are found by their usual names if not given; "" is no delimiter.
    If `compact`, two equal tokens need no blank between them, which makes the graph smaller.
    """
    if fst_type not in FST_TYPES:
        raise CdgraphError(f"there is no FST type {fst_type!r}", suggest(fst_type, FST_TYPES))
    budget, inventory = Budget(max_memory), Tokens.of(tokens, blank=blank, delimiter=delimiter)
    if out is not None:
        check_out(out, None)
    entries = None if lexicon is None else as_lexicon(lexicon, lexicon_options)
    sentences = as_grammar(grammar, **grammar_options or {})
    spelt = spell_in_tokens(inventory, sentences.words[1:], entries, sentencepiece)

    acoustics = ctc_acoustics(inventory, spelt, compact=compact)
    compiled = compile_entries(spelt, acoustics, None, budget, None, set(sentences.words))
    graph = dataclasses.replace(compiled.compose(sentences, max_memory=max_memory), _files={})
    if out is not None:
        given = {"tokens": tokens, "lexicon": lexicon, "sentencepiece": sentencepiece}
        facts = describe_inputs({**given, "grammar": grammar}, lexicon_options, grammar_options)
        write_graph(graph, out, {}, None, **facts, fst_type=fst_type)
    return graph
