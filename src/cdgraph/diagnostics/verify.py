"""Checking a finished graph against what it was built from."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError, StrPath, warn
from cdgraph.builders.sources import Given, Sources
from cdgraph.grammar.grammar import GrammarSource
from cdgraph.grammar.options import GrammarOptions
from cdgraph.graph.directory import GRAMMAR_FST, GRAPH, LEXICON_FST, WORDS, GraphDirectory
from cdgraph.graph.graph import Graph, manifest_of, open_graph
from cdgraph.graph.lexicon.entries import SpeakerTags
from cdgraph.graph.lexicon.tagging import tag_for
from cdgraph.lexicon.column import ABSENT, Column
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.options import LexiconOptions
from cdgraph.lexicon.pronounce.tokens import TokenSource
from cdgraph.lexicon.tagging.tags import tag_lexicon
from cdgraph.lexicon.tagging.units import unit_tags
from cdgraph.tree.tree import Tree
from cdgraph.verification.comparison import Verifier
from cdgraph.verification.definition import LabelExpander
from cdgraph.verification.expanders import ModelExpander, TokenExpander
from cdgraph.verification.language import Language, Pronunciations, delimited, pronunciations
from cdgraph.verification.reference.phones import PhoneHmms
from cdgraph.verification.verdict import Fault, Verdict

_KALDI_ROUNDING = 4 / 1024
"""Kaldi rounds each cost to 1/1024 in each of several steps."""


def verify(
    graph: Graph | StrPath,
    *,
    lexicon: Lexicon | StrPath | None = None,
    lang: StrPath | None = None,
    grammar: "GrammarSource | None" = None,
    model: Model | StrPath | None = None,
    tree: Tree | StrPath | None = None,
    tokens: TokenSource | None = None,
    sentencepiece: StrPath | None = None,
    speaker_tags: SpeakerTags | None = None,
    transition_scale: float | None = None,
    self_loop_scale: float | None = None,
    labels: str | None = None,
    remove_oov: bool | None = None,
    samples: int | None = None,
    seed: int = 0,
    lexicon_options: LexiconOptions | None = None,
    grammar_options: GrammarOptions | None = None,
) -> Verdict:
    """Compare paths of a graph, and sentences of its grammar, with what its inputs define.

    Inputs that are not given come from the graph's `graph.json`.

    Args:
        graph: A graph's directory, an FST file or a `Graph`.
        lexicon: The pronunciation dictionary.
        lang: A Kaldi lang directory, in the place of a dictionary.
        grammar: The grammar, unless it is the lang directory's `G.fst`.
        model: The model, cdgraph's or Kaldi's.
        tree: The tree, unless it is the model's.
        tokens: The tokens of a CTC graph, in the place of a model.
        sentencepiece: A SentencePiece model that spells the words.
        speaker_tags: As the graph was built.
        transition_scale: As the graph was built.
        self_loop_scale: As the graph was built.
        labels: As the graph was built.
        remove_oov: As the graph was built.
        samples: Paths in each direction. By default 500, and as many more as cover a graph of up to
            100,000 arcs.
        seed: Another seed checks other paths.
        lexicon_options: The keywords of `Lexicon.from_file`.
        grammar_options: The keywords of `Grammar.from_file`.

    Returns:
        A verdict, which is true if no fault was found.

    Example:
        >>> _ = cdgraph.build("lexicons/digits.txt", "grammars/digits.gram", out="graph")
        >>> bool(cdgraph.verify("graph", samples=10))
        True
    """
    given = Given.among(locals())
    if samples is not None and samples < 1:
        raise CdgraphError(f"{samples} samples show nothing", "Give 1 or more.")
    if lexicon is not None and lang is not None:
        raise CdgraphError("there is both a lexicon and a lang directory", "Give one of them.")
    finished = open_graph(graph, lang)
    sources = Sources(given, finished, strict=False)
    damaged = finished.damaged_files() if isinstance(finished, GraphDirectory) else []
    damage = Verdict(Fault("\n".join(map(str, damaged))), 0)
    if any(
        Path(own.path or "").name not in (GRAPH, LEXICON_FST, GRAMMAR_FST, WORDS) for own in damaged
    ):
        return damage
    for own in damaged:
        warn(f"{own.problem}. Looking for a sentence that shows it", own.path)
    fst, words = finished.fst, finished.words
    _require_sources(sources)
    sources.warn_of_changes()
    define = _of_tokens if sources.is_ctc else _of_lang if sources.knows("lang") else _of_lexicon
    language, expander = define(sources)
    rounding = 0 if manifest_of(finished) else _KALDI_ROUNDING
    verdict = Verifier(fst, words, language, expander, rounding).run(samples, seed)
    return damage if verdict and damaged else verdict


def _require_sources(sources: Sources) -> None:
    needed = ["model"] if sources.knows("lang") else ["lexicon", "grammar", "model"]
    remedy = "Give --lexicon, --grammar and --model, or --lang and --model."
    if sources.is_ctc:
        needed, remedy = ["tokens", "grammar"], "Give --tokens and --grammar."
    if lacking := [name for name in needed if not sources.knows(name)]:
        problem = f"nothing says what {' or '.join(lacking)} the graph was built from"
        path = sources.graph.path if isinstance(sources.graph, GraphDirectory) else None
        raise CdgraphError(problem, remedy, path)


def _of_tokens(sources: Sources) -> tuple[Language, LabelExpander]:
    tokens, grammar, lexicon = sources.tokens, sources.grammar, sources.lexicon
    tagged = tag_lexicon(lexicon, ["symbol"])
    labels = [tokens.labels.get(token, 0) for token in tagged.columns["symbol"].strings()]
    lexicon_fst = pronunciations(tagged, np.array(labels, np.int32), grammar)
    if tokens.delimiter:
        joined = [n for n, entry in enumerate(lexicon.entries, 1) if entry.silence_after == 0]
        lexicon_fst = delimited(lexicon_fst, tokens.labels[tokens.delimiter], joined)
    return Language(lexicon_fst, grammar), TokenExpander(
        tokens, compact=bool(sources.setting("compact"))
    )


def _of_lexicon(sources: Sources) -> tuple[Language, LabelExpander]:
    tagged, grammar = tag_for(sources.lexicon, sources.model), sources.grammar
    rows = np.roll(np.arange(tagged.edge_row + 1, dtype=np.int32), 1)  # phone 0 is none
    columns = {tag: column.take(rows) for tag, column in tagged.columns.items()}
    lexicon_fst = pronunciations(tagged, np.arange(1, len(rows), dtype=np.int32), grammar)
    expander = ModelExpander(_phone_hmms(sources), columns, sources.speakers)
    return Language(lexicon_fst, grammar), expander


def _of_lang(sources: Sources) -> tuple[Language, LabelExpander]:
    lang, model, grammar = sources.lang, sources.model, sources.grammar
    fst = lang.lexicon()
    fst.arcs["ilabel"][np.isin(fst.arcs["ilabel"], lang.disambiguators)] = 0
    columns = unit_tags(lang.phones)
    columns["unit"] = _units(columns, model)
    used = np.unique(fst.arcs["ilabel"]).tolist()
    if lacking := [lang.phones[p] for p in used if p and columns["unit"].value(p) == ABSENT]:
        problem = f"has the phone {lacking[0]!r}, which the model lacks"
        raise CdgraphError(problem, "Give the inputs that the graph was built from.", lang.path)
    expander = ModelExpander(_phone_hmms(sources), columns, [{}])
    return Language(Pronunciations(fst, lang.words, {}), grammar), expander


def _units(tags: Mapping[str, Column], model: Model) -> Column:
    """The fullest of each phone's names that the model has an HMM for."""
    known = {model.phones[unit] for unit in model.transitions.topology.hmms}
    names: Sequence[list[str]] = [tags[tag].strings() for tag in ("unit", "symbol", "phone")]
    return Column.of(
        next((name for name in own if name in known), ABSENT) for own in zip(*names, strict=True)
    )


def _phone_hmms(sources: Sources) -> PhoneHmms:
    return PhoneHmms(model=sources.model, **dataclasses.asdict(sources.hmm_options))
