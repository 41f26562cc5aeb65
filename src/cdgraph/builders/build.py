"""A graph from a dictionary, a grammar and a model."""

import dataclasses
from collections.abc import Container, Mapping
from typing import Any

from cdgraph.acoustic.directory import is_model_directory
from cdgraph.acoustic.model import Model
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.base.errors import StrPath
from cdgraph.export.kaldi import check_out, describe_inputs, write_graph
from cdgraph.grammar.formats.read import as_grammar
from cdgraph.grammar.grammar import GrammarSource
from cdgraph.graph.acoustics import Acoustics
from cdgraph.graph.compiled import CompiledLexicon, Parts, compile_parts
from cdgraph.graph.graph import Graph
from cdgraph.graph.lexicon.entries import SpeakerTags
from cdgraph.graph.limits import Budget
from cdgraph.graph.topology.hmms import HmmOptions
from cdgraph.kaldi.models import as_model
from cdgraph.lexicon.default import as_lexicon, with_spellings
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.unknown import with_vosk_unknown
from cdgraph.tree.tree import Tree


def build(
    lexicon: Lexicon | StrPath | None,
    grammar: GrammarSource,
    model: Model | StrPath | None = None,
    out: StrPath | None = None,
    *,
    tree: Tree | StrPath | None = None,
    speaker_tags: SpeakerTags | None = None,
    transition_scale: float = 1.0,
    self_loop_scale: float = 0.1,
    labels: str = "transition-ids",
    cache: StrPath | None = None,
    max_memory: float | None = None,
    lexicon_options: Mapping[str, Any] | None = None,
    grammar_options: Mapping[str, Any] | None = None,
) -> Graph:
    """Compile a graph and, if `out` is given, write its directory.

    None stands for CMUdict, and for the English model that is shipped. `tree` takes the place of
    the model's, which then gives only its phones and their HMMs. With `cache`, the whole lexicon
    is compiled once and kept there for other grammars.
    """
    options = HmmOptions(
        transition_scale=transition_scale, self_loop_scale=self_loop_scale, labels=labels
    )
    budget = Budget(max_memory)
    is_kaldis = not isinstance(model, Model | None) and not is_model_directory(model)
    loaded = model_with_tree(as_model(model, mixtures=not is_kaldis), tree)
    export = None if is_kaldis and tree is None else loaded
    if out is not None:
        check_out(out, export)
    entries = with_vosk_unknown(as_lexicon(lexicon, lexicon_options), loaded.phones)
    sentences = as_grammar(grammar, **grammar_options or {})
    if lexicon is None:
        entries = with_spellings(entries, sentences.words)

    acoustics = Acoustics.of_model(loaded, options)
    only = None if cache else set(sentences.words)
    compiled = compile_entries(entries, acoustics, speaker_tags, budget, cache, only)
    graph = compiled.compose(sentences, max_memory=max_memory)
    if out is not None:
        given = {"lexicon": lexicon, "grammar": grammar, "model": model, "tree": tree}
        write_graph(
            graph, out, {}, export, **describe_inputs(given, lexicon_options, grammar_options)
        )
    return graph


def compile_lexicon(
    lexicon: Lexicon | StrPath | None = None,
    model: Model | StrPath | None = None,
    *,
    tree: Tree | StrPath | None = None,
    speaker_tags: SpeakerTags | None = None,
    transition_scale: float = 1.0,
    self_loop_scale: float = 0.1,
    labels: str = "transition-ids",
    cache: StrPath | None = None,
    max_memory: float | None = None,
) -> CompiledLexicon:
    """min(det(C∘L)), to be composed with any number of grammars. The options are `build`'s.

    With `cache`, it is saved in that directory, or loaded if the same inputs have been there.
    """
    options = HmmOptions(
        transition_scale=transition_scale, self_loop_scale=self_loop_scale, labels=labels
    )
    loaded = model_with_tree(as_model(model, mixtures=False), tree)
    entries = with_vosk_unknown(as_lexicon(lexicon), loaded.phones)
    acoustics = Acoustics.of_model(loaded, options)
    return compile_entries(entries, acoustics, speaker_tags, Budget(max_memory), cache)


def compile_entries(
    lexicon: Lexicon,
    acoustics: Acoustics,
    speaker_tags: SpeakerTags | None,
    budget: Budget,
    cache: StrPath | None,
    only: Container[str] | None = None,
) -> CompiledLexicon:
    """Compile through the cache, if there is one. It is for whole lexicons, so without `only`."""

    def make() -> Parts:
        return compile_parts(lexicon, acoustics, speaker_tags, budget, only)

    if cache is None:
        return CompiledLexicon(acoustics, make())
    from cdgraph.graph.cache import cached, content_key

    settings = dataclasses.replace(lexicon, entries=(), path=None)
    entries = [entry[:-1] for entry in lexicon.entries]  # all but the line number
    key = content_key(acoustics, entries, settings, speaker_tags or {})
    return CompiledLexicon(acoustics, cached(Parts, cache, key, make))


def model_with_tree(model: Model, tree: Tree | StrPath | None) -> Model:
    """An untrained model with the phones and HMMs of `model` and the tied states of `tree`."""
    if tree is None:
        return model
    from cdgraph.kaldi.models import load_tree

    tree = load_tree(tree)
    transitions = TransitionModel.for_tree(model.transitions.topology, tree, model.phones)
    return dataclasses.replace(
        model, tree=tree, transitions=transitions, mixtures=None, speaker_means={}
    )
