"""Checking a finished graph against what it was built from."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError, StrPath, warn
from cdgraph.base.files import find
from cdgraph.builders.build import model_with_tree
from cdgraph.fst.ops import without_arcs
from cdgraph.grammar.formats.read import as_grammar
from cdgraph.grammar.grammar import Grammar, GrammarSource
from cdgraph.graph.directory import Finished, read_finished
from cdgraph.graph.graph import Graph
from cdgraph.graph.lexicon.entries import SpeakerTags, kinds_of_speaker
from cdgraph.graph.lexicon.tagging import tag_for
from cdgraph.graph.topology.hmms import HmmOptions
from cdgraph.kaldi.lang import Lang
from cdgraph.kaldi.models import as_model, load_model
from cdgraph.lexicon.column import ABSENT, Column
from cdgraph.lexicon.default import as_lexicon, with_spellings
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.pronounce.token_spelling import spell_in_tokens
from cdgraph.lexicon.pronounce.tokens import Tokens, TokenSource
from cdgraph.lexicon.tagging.tags import tag_lexicon
from cdgraph.lexicon.tagging.units import unit_tags
from cdgraph.lexicon.unknown import with_vosk_unknown
from cdgraph.tree.tree import Tree
from cdgraph.verification.comparison import Comparison
from cdgraph.verification.definition import Voice
from cdgraph.verification.expanders import ModelVoice, TokenVoice
from cdgraph.verification.language import Language, Pronunciations, delimited, pronunciations
from cdgraph.verification.reference.phones import Sounds
from cdgraph.verification.verdict import Verdict

_KALDI_ROUNDING = 4 / 1024
"""Kaldi rounds each cost to 1/1024 in each of several steps."""

_SOURCES = ("lexicon", "lang", "grammar", "model", "tree", "tokens", "sentencepiece")

Inputs = Mapping[str, Any]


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
    lexicon_options: Mapping[str, Any] | None = None,
    grammar_options: Mapping[str, Any] | None = None,
) -> Verdict:
    """Compare `samples` paths of a graph, and as many sentences of its grammar, with its inputs.

    `graph` is a directory, an FST file or a `Graph`. Inputs and options are those of `build`,
    `mkgraph` or `ctc`; what is not given comes from `graph.json`. By default there are 500
    samples, and a graph of up to 100,000 arcs is covered entirely. The result is true if no fault
    was found.
    """
    if samples is not None and samples < 1:
        raise CdgraphError(f"{samples} samples show nothing", "Give 1 or more.")
    if lexicon is not None and lang is not None:
        raise CdgraphError("there is both a lexicon and a lang directory", "Give one of them.")
    finished = read_finished(graph, lang)
    if not finished.words:
        raise CdgraphError(
            "has no words.txt beside it", "Put it there, or give --lang.", finished.path
        )
    given: dict[str, Any] = {
        "lexicon": lexicon,
        "lang": lang,
        "grammar": grammar,
        "model": model,
        "tree": tree,
    }
    given |= {"tokens": tokens, "sentencepiece": sentencepiece}
    given |= {"transition_scale": transition_scale, "self_loop_scale": self_loop_scale}
    given |= {"labels": labels, "remove_oov": remove_oov, "speaker_tags": speaker_tags or None}
    given |= {
        "lexicon_options": lexicon_options or None,
        "grammar_options": grammar_options or None,
    }
    inputs = _completed({k: v for k, v in given.items() if v is not None}, finished)
    define = _of_tokens if _is_ctc(inputs) else _of_lang if "lang" in inputs else _of_lexicon
    language, voice = define(inputs, finished)
    rounding = 0 if finished.facts else _KALDI_ROUNDING
    return Comparison(finished.fst, finished.words, language, voice, rounding).run(samples, seed)


def _completed(given: Inputs, finished: Finished) -> Inputs:
    """The given inputs, and the others from `graph.json`. There, None is the default one."""
    recorded = {**finished.facts, **finished.facts.get("sources", {})}
    if "model" not in finished.facts.get("sources", {}):
        recorded.pop("model", None)  # it is the fingerprint
    replaced = {"lexicon": ("lang", "lexicon_options"), "lang": ("lexicon",)}
    for name in given.keys() | {n for k in given for n in replaced.get(k, ())}:
        recorded.pop(name, None)
    if "grammar" in given:
        recorded.pop("grammar_options", None)
    inputs = {**recorded, **given}
    needed: Sequence[str] = ("model",) if "lang" in inputs else ("lexicon", "grammar", "model")
    remedy = "Give --lexicon, --grammar and --model, or --lang and --model."
    if _is_ctc(inputs):
        needed, remedy = ("tokens", "grammar"), "Give --tokens and --grammar."
    if lacking := [name for name in needed if name not in inputs]:
        raise CdgraphError(
            f"nothing says what {' or '.join(lacking)} the graph was built from",
            remedy,
            finished.path,
        )
    for source in filter(None, map(recorded.get, _SOURCES)):
        if not (path := find(source)):
            problem = "the graph was built from this, and it is gone"
            raise CdgraphError(problem, "Give its new place as an option.", source)
        if finished.path and path.is_file() and _changed(path) > _changed(finished.path):
            warn("has changed since the graph was built", path)
    return inputs


def _is_ctc(inputs: Inputs) -> bool:
    return "tokens" in inputs or inputs.get("labels") == "tokens"


def _of_tokens(inputs: Inputs, _finished: Finished) -> tuple[Language, Voice]:
    tokens = Tokens.of(
        inputs["tokens"], blank=inputs.get("blank"), delimiter=inputs.get("delimiter")
    )
    grammar = as_grammar(inputs["grammar"], **inputs.get("grammar_options", {}))
    given = inputs.get("lexicon") and as_lexicon(inputs["lexicon"], inputs.get("lexicon_options"))
    lexicon = spell_in_tokens(tokens, grammar.words[1:], given, inputs.get("sentencepiece"))
    tagged = tag_lexicon(lexicon, ["symbol"])
    labels = [tokens.labels.get(token, 0) for token in tagged.columns["symbol"].strings()]
    spellings = pronunciations(tagged, np.array(labels, np.int32), grammar)
    if tokens.delimiter:
        spellings = delimited(spellings, tokens.labels[tokens.delimiter])
    return Language(spellings, grammar), TokenVoice(tokens, compact=bool(inputs.get("compact")))


def _of_lexicon(inputs: Inputs, finished: Finished) -> tuple[Language, Voice]:
    model = model_with_tree(as_model(inputs["model"], mixtures=False), inputs.get("tree"))
    grammar = as_grammar(inputs["grammar"], **inputs.get("grammar_options", {}))
    lexicon = as_lexicon(inputs["lexicon"], inputs.get("lexicon_options"))
    lexicon = with_vosk_unknown(lexicon, model.phones)
    if inputs["lexicon"] is None:
        lexicon = with_spellings(lexicon, grammar.words)
    tagged = tag_for(lexicon, model)
    speakers = kinds_of_speaker(model.tree, inputs.get("speaker_tags"))
    if "speaker_tags" not in inputs:
        speakers = inputs.get("speakers", speakers)
    rows = np.roll(np.arange(tagged.edge_row + 1, dtype=np.int32), 1)  # phone 0 is none
    columns = {tag: column.take(rows) for tag, column in tagged.columns.items()}
    lexicon_fst = pronunciations(tagged, np.arange(1, len(rows), dtype=np.int32), grammar)
    voice = ModelVoice(_sounds(model, inputs, finished), columns, speakers)
    return Language(lexicon_fst, grammar), voice


def _of_lang(inputs: Inputs, finished: Finished) -> tuple[Language, Voice]:
    lang = Lang.from_directory(inputs["lang"])
    model = inputs["model"] or as_model(None, mixtures=False)
    if not isinstance(model, Model):
        model = load_model(model, mixtures=False, phones=lang.phones)
    model = model_with_tree(model, inputs.get("tree"))
    source, own = inputs.get("grammar"), find(lang.path / "G.fst")
    if source is None or (own and source == str(own.resolve())):
        grammar = lang.grammar()
    else:
        grammar = as_grammar(source, **inputs.get("grammar_options", {}))
    if inputs.get("remove_oov"):
        oov = {lang.words[label] for label in lang.oov()}
        is_oov = np.array([word in oov for word in grammar.words])[grammar.fst.arcs["olabel"]]
        grammar = Grammar(without_arcs(grammar.fst, is_oov), grammar.words, grammar.path)

    fst = lang.lexicon()
    fst.arcs["ilabel"][np.isin(fst.arcs["ilabel"], lang.disambiguators)] = 0
    columns = unit_tags(lang.phones)
    columns["unit"] = _units(columns, model)
    used = np.unique(fst.arcs["ilabel"]).tolist()
    if lacking := [lang.phones[p] for p in used if p and columns["unit"].value(p) == ABSENT]:
        problem = f"has the phone {lacking[0]!r}, which the model lacks"
        raise CdgraphError(problem, "Give the inputs that the graph was built from.", lang.path)
    voice = ModelVoice(_sounds(model, inputs, finished), columns, [{}])
    return Language(Pronunciations(fst, lang.words, {}), grammar), voice


def _units(tags: Mapping[str, Column], model: Model) -> Column:
    """The fullest of each phone's names that the model has an HMM for."""
    known = {model.phones[unit] for unit in model.transitions.topology.hmms}
    names: Sequence[list[str]] = [tags[tag].strings() for tag in ("unit", "symbol", "phone")]
    return Column.of(
        next((name for name in own if name in known), ABSENT) for own in zip(*names, strict=True)
    )


def _sounds(model: Model, inputs: Inputs, finished: Finished) -> Sounds:
    if finished.facts.get("model", model.fingerprint) != model.fingerprint:
        warn("was built for another model", finished.path)
    names = [field.name for field in dataclasses.fields(HmmOptions)]
    options = HmmOptions(**{name: inputs[name] for name in names if name in inputs})
    return Sounds(model=model, **dataclasses.asdict(options))


def _changed(path: Path) -> float:
    return path.stat().st_mtime
