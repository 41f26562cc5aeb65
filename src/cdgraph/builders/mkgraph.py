"""A graph from a Kaldi lang directory: the job of `mkgraph.sh`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cdgraph.acoustic.directory import is_model_directory
from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError, StrPath, some, warn
from cdgraph.export.kaldi import check_out, describe_sources, write_graph
from cdgraph.fst.flat import FlatFst, Ints
from cdgraph.fst.ops import without_arcs
from cdgraph.grammar.grammar import Grammar
from cdgraph.graph.acoustics import Acoustics
from cdgraph.graph.compiler import Prepared, compose_grammar, noted, prepare
from cdgraph.graph.context.context import Context
from cdgraph.graph.graph import Graph, Sizes
from cdgraph.graph.lexicon.tagging import asked_tags
from cdgraph.graph.lexicon.transducer import MUTE, mark_transducer
from cdgraph.graph.limits import Budget
from cdgraph.graph.topology.hmms import HmmOptions
from cdgraph.graph.vocabulary import Vocabulary
from cdgraph.kaldi.lang import Lang
from cdgraph.kaldi.models import load_model
from cdgraph.lexicon.tagging.units import unit_tags


def mkgraph(
    lang: StrPath,
    model: StrPath,
    out: StrPath,
    *,
    lm: StrPath | None = None,
    transition_scale: float = 1.0,
    self_loop_scale: float = 0.1,
    remove_oov: bool = False,
    labels: str = "transition-ids",
    cache: StrPath | None = None,
    max_memory: float | None = None,
) -> Graph:
    """Write the graph for `lang` and `model` to `out`, with the files that `mkgraph.sh` puts there.

    `lm` is a grammar file to use in the place of `lang/G.fst`.
    """
    options = HmmOptions(
        transition_scale=transition_scale, self_loop_scale=self_loop_scale, labels=labels
    )
    budget, directory = Budget(max_memory), Lang.from_directory(lang)
    is_ours = is_model_directory(model)
    loaded = load_model(model, mixtures=is_ours, phones=directory.phones)
    export = loaded if is_ours else None
    check_out(out, export)
    if (Path(model) / "frame_subsampling_factor").exists() and self_loop_scale == 0.1:
        warn("chain models need --self-loop-scale 1.0", model)
    vocabulary = Vocabulary(directory.words)
    grammar = _in_words(Grammar.from_file(lm), vocabulary) if lm else directory.grammar()
    if remove_oov:
        is_oov = np.isin(grammar.fst.arcs["olabel"], directory.oov())
        grammar = Grammar(without_arcs(grammar.fst, is_oov), grammar.words, grammar.path)

    acoustics = Acoustics.of_model(loaded, options)
    if cache is None:
        used = np.zeros(len(grammar.words), bool)
        used[grammar.fst.arcs["ilabel"]] = True
        lexicon = directory.lexicon(only=used)
        prepared = _prepare(lexicon, directory, loaded, acoustics, vocabulary, budget)
    else:
        from cdgraph.graph.cache import cached, content_key

        lexicon = directory.lexicon()
        tables = directory.phones, directory.words, directory.disambiguators
        prepared = cached(
            Prepared,
            cache,
            content_key(acoustics, *lexicon, *tables),
            lambda: _prepare(lexicon, directory, loaded, acoustics, vocabulary, budget),
        )
    graph = compose_grammar(
        prepared, grammar, {**acoustics.facts, "remove_oov": remove_oov}, budget
    )

    files = directory.graph_files()
    files["num_pdfs"] = f"{loaded.transitions.num_tied_states}\n".encode()
    files["disambig_tid.int"] = _disambiguation_ids(loaded, len(directory.disambiguators))
    sources = describe_sources(lang=lang, model=model, grammar=grammar.path)
    write_graph(graph, out, files, export, sources=sources)
    return graph


def _prepare(
    lexicon: FlatFst,
    lang: Lang,
    model: Model,
    acoustics: Acoustics,
    vocabulary: Vocabulary,
    budget: Budget,
) -> Prepared:
    tags = unit_tags(lang.phones)
    if unknown := sorted(asked_tags(model.tree).difference(tags)):
        raise CdgraphError(
            f"the tree asks about {some(unknown)}, which a lang directory does not record",
            "Use `cdgraph build`, which takes the dictionary itself.",
        )
    candidates = list(
        zip(*(tags[tag].strings() for tag in ("unit", "symbol", "phone")), strict=True)
    )
    units = _units(lexicon, lang, model, candidates)
    tags["unit"] = unit_tags(model.phones)["unit"].take(np.maximum(units, 0))
    context = Context(acoustics.tree, acoustics.pieces)
    sizes: Sizes = {}
    marked = mark_transducer(
        lexicon, context, units, tags, lang.words, lang.path / "L_disambig.fst"
    )
    noted(sizes, "L", marked.fst)
    return prepare(marked, context, vocabulary, sizes, budget)


def _units(lexicon: FlatFst, lang: Lang, model: Model, candidates: Sequence[Sequence[str]]) -> Ints:
    """The model's number for each phone of the lang directory: that of its first known name."""
    known = {model.phones[unit]: unit for unit in model.transitions.topology.hmms}
    units = np.array([next((known[n] for n in names if n in known), 0) for names in candidates])
    units[lang.disambiguators] = MUTE
    is_used = np.bincount(lexicon.arcs["ilabel"], minlength=len(units)) > 0
    if lacking := [lang.phones[label] for label in np.flatnonzero(is_used & (units == 0)) if label]:
        raise CdgraphError(
            f"has the phones {some(lacking)}, which the model lacks",
            "Use a lang directory with the phones that the model was trained on.",
            lang.path,
        )
    return units.astype(np.int32)


def _in_words(grammar: Grammar, vocabulary: Vocabulary) -> Grammar:
    """The same grammar with a lang directory's labels. Words that it lacks follow its own."""
    labels = vocabulary.look_up(grammar.words)
    unknown = np.flatnonzero(labels < 0)
    labels[unknown] = len(vocabulary.words) + np.arange(len(unknown))
    arcs = grammar.fst.arcs
    arcs["ilabel"] = arcs["olabel"] = labels[arcs["ilabel"]]
    words = [*vocabulary.words, *(grammar.words[label] for label in unknown)]
    return Grammar(grammar.fst, words, grammar.path)


def _disambiguation_ids(model: Model, count: int) -> bytes:
    """The labels that Kaldi would have given to the disambiguation symbols before removing them."""
    return "".join(f"{model.transitions.num_ids + 1 + i}\n" for i in range(count)).encode()
