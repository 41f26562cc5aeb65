"""The one place that works out what a graph is built from.

`build`, `mkgraph` and `ctc` read their inputs through it and record them. `verify`, `explain`,
`draw` and `decode` read the same inputs again from that record, and so agree with the builders.
"""

import dataclasses
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cdgraph.acoustic.directory import is_model_directory
from cdgraph.acoustic.model import Model
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.base.errors import CdgraphError, StrPath, some, warn
from cdgraph.base.files import find, read_bytes
from cdgraph.builders.filler import (
    CHAIN_COSTS,
    CTC_COSTS,
    HMM_COSTS,
    FillerCosts,
    filler_costs,
    phone_fillers,
    refuse_only_filler,
    token_fillers,
    with_filler,
)
from cdgraph.builders.open_vocabulary import open_vocabulary
from cdgraph.builders.pronounced import (
    as_whole_words,
    report_files,
    report_guesses,
    spoken_grammar,
    with_entries,
)
from cdgraph.export.targets import VOSK
from cdgraph.fst.ops import without_arcs
from cdgraph.fst.symbols import read_symbols
from cdgraph.grammar.grammar import Grammar, GrammarSource, as_grammar
from cdgraph.grammar.options import GrammarOptions
from cdgraph.grammar.properties import is_backoff_model
from cdgraph.grammar.unknown import is_unknown
from cdgraph.grammar.weights import Weights, reweigh
from cdgraph.graph.directory import GUESSES, MEANINGS, GraphDirectory
from cdgraph.graph.graph import Graph, check_model, manifest_of
from cdgraph.graph.lexicon.entries import SpeakerTags, kinds_of_speaker
from cdgraph.graph.manifest import Manifest
from cdgraph.graph.options import TOKENS, HmmOptions
from cdgraph.kaldi.lang import Lang
from cdgraph.kaldi.models import as_model, load_model, load_tree
from cdgraph.kaldi.places import with_places
from cdgraph.kaldi.vosk import VoskModel
from cdgraph.kaldi.vosk_layout import VoskLayout
from cdgraph.lexicon.default import as_lexicon
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.options import LexiconOptions
from cdgraph.lexicon.overlay import NewWords, Overlay
from cdgraph.lexicon.prepare import prepare_lexicon, respelt_words, sufficient_excerpt
from cdgraph.lexicon.pronounce.numbers import reads_numbers
from cdgraph.lexicon.pronounce.token_spelling import spell_in_tokens, spelling_test
from cdgraph.lexicon.pronounce.tokens import Tokens, TokenSource
from cdgraph.lexicon.pronounce.typed import is_abbreviation, is_shouted
from cdgraph.lexicon.suggest import missing_word
from cdgraph.lexicon.syllables import phonology_of
from cdgraph.lexicon.tagging.units import model_symbols
from cdgraph.pronunciation.spoken import NOTHING_SPOKEN, Spoken, read_typed
from cdgraph.tree.tree import Tree

_MOST_WORDS_OF_EXCERPT = 20_000
_DIGIT = re.compile(r"\d")
_RIVALS = {"lexicon": "lang", "lang": "lexicon"}
"""Giving one of these sets the record of the other aside."""


@dataclass(frozen=True, kw_only=True)
class Given:
    """What the caller gave, by the names of the builders' arguments. None means not given."""

    lexicon: Lexicon | StrPath | None = None
    add_words: NewWords | None = None
    lang: StrPath | None = None
    grammar: "GrammarSource | None" = None
    model: Model | StrPath | None = None
    tree: Tree | StrPath | None = None
    tokens: TokenSource | None = None
    sentencepiece: StrPath | None = None
    speaker_tags: SpeakerTags | None = None
    transition_scale: float | None = None
    self_loop_scale: float | None = None
    labels: str | None = None
    remove_oov: bool | None = None
    blank: str | None = None
    delimiter: str | None = None
    compact: bool | None = None
    open_vocabulary: bool | None = None
    guess: bool | None = None
    text_language: str | None = None
    reject: bool | None = None
    strictness: float | None = None
    grammar_weight: float | None = None
    word_penalty: float | None = None
    target: str | None = None
    cache: StrPath | None = None
    lookahead: bool | None = None
    lexicon_options: LexiconOptions | None = None
    grammar_options: GrammarOptions | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Given":
        """Those of a public function's arguments that are inputs of a graph."""
        names = {field.name for field in dataclasses.fields(cls)}
        return cls(**{name: value for name, value in arguments.items() if name in names})


@dataclass(frozen=True, eq=False)
class Sources:
    """Each part is what was `given`, or else what the `graph` was built from, or else the default.

    Nothing is read before it is asked for.
    """

    given: Given
    graph: Graph | GraphDirectory | None = None
    exports_model: bool = False
    """Whether a cdgraph model's mixtures are wanted too, to be written beside the graph."""
    strict: bool = True
    """Whether a model that is not the graph's is an error, and not just a warning."""

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Sources":
        """Those of a public function's arguments, one of which is a `graph`'s directory or None."""
        graph = arguments["graph"]
        return cls(Given.among(arguments), None if graph is None else GraphDirectory.open(graph))

    @cached_property
    def manifest(self) -> Manifest:
        return (self.graph and manifest_of(self.graph)) or Manifest()

    def knows(self, name: str) -> bool:
        """Whether a source is given or recorded, or there is no graph and it has a default."""
        if getattr(self.given, name) is not None:
            return True
        if name == "tokens" and self.manifest.token_names:
            return True
        if name == "grammar" and not self.graph and self.vosk:
            return True
        return name in self._recorded if self.graph else name in ("lexicon", "model")

    def source(self, name: str) -> Any:
        """An object or a path. None is the default lexicon or model, or else no such source."""
        if (given := getattr(self.given, name)) is not None:
            return given
        if name in ("lexicon", "grammar", "model") and not self.knows(name):
            problem = f"does not record its {name}" if self.graph else f"this needs a {name}"
            raise CdgraphError(problem, f"Give it with --{name}.", self._place)
        recorded = self._recorded.get(name)
        if recorded is not None and not find(recorded):
            problem = f"was built from {recorded}, which is no longer there"
            raise CdgraphError(
                problem, f"Give its new place with --{name.replace('_', '-')}.", self._place
            )
        return recorded

    def setting(self, name: str) -> Any:
        given = getattr(self.given, name)
        return getattr(self.manifest, name) if given is None else given

    def options(self, name: str) -> Any:
        """How to read the lexicon or the grammar. Recorded options go with a recorded file."""
        key = f"{name}_options"
        recorded = getattr(self.manifest, key) if getattr(self.given, name) is None else None
        return {**(recorded or {}), **(getattr(self.given, key) or {})}

    @property
    def is_ctc(self) -> bool:
        return self.given.tokens is not None or self.manifest.labels == TOKENS

    @cached_property
    def vosk(self) -> VoskModel | None:
        """The model, if it is Vosk's. Its own lexicon and grammar are then the defaults."""
        source = self.source("model") if self.knows("model") and not self.is_ctc else None
        if isinstance(source, Model | None) or not (layout := VoskLayout.of(source)):
            return None
        phones = self._phones_of_lang() if self.knows("lang") else None
        return VoskModel(layout, self._dictionaries.for_names, phones, self.source("tree"))

    @property
    def has_grammar_of_model(self) -> bool:
        if not self.vosk or self.knows("lang"):
            return False
        source, own = self.source("grammar"), self.vosk.grammar_path
        if isinstance(source, str | os.PathLike):
            return own is not None and Path(source).resolve() == own.resolve()
        return source is None

    @cached_property
    def lang(self) -> Lang:
        return Lang.from_directory(self.source("lang"))

    @cached_property
    def grammar(self) -> Grammar:
        """G as it is compiled: with its open vocabulary, readings, filler and weights, if any."""
        is_open, weights, filler = bool(self.setting("open_vocabulary")), self.weights, self.filler
        grammar = self._in_tokens[0] if is_open else self.written_grammar
        grammar = spoken_grammar(grammar, self.spoken)
        grammar = with_filler(grammar, filler) if filler else grammar
        if weights == Weights():
            return grammar
        fst = reweigh(grammar.fst, grammar.words, Weights(), weights, is_open=is_open)
        return dataclasses.replace(grammar, fst=fst)

    @cached_property
    def filler(self) -> FillerCosts | None:
        if not self.given.reject and self.given.strictness is None:
            return self.manifest.filler and FillerCosts(*self.manifest.filler)
        if self.given.open_vocabulary:
            raise CdgraphError(
                "an open vocabulary leaves nothing to reject", "Give --open-vocabulary or --reject."
            )
        if self.is_ctc:
            return filler_costs(CTC_COSTS, self.given.strictness)
        is_chain = self.hmm_options.self_loop_scale == 1
        return filler_costs(CHAIN_COSTS if is_chain else HMM_COSTS, self.given.strictness)

    @property
    def weights(self) -> Weights:
        return Weights().unless(self.setting("grammar_weight"), self.setting("word_penalty"))

    @cached_property
    def written_grammar(self) -> Grammar:
        """G as its file has it."""
        if self._is_grammar_of_lang():
            grammar = self.lang.grammar()
        elif self.vosk and self.has_grammar_of_model:
            added = self.overlay.words if self.overlay else []
            grammar = self.vosk.grammar_with(added, **self.options("grammar"))
        else:
            grammar = as_grammar(self.source("grammar"), **self.options("grammar"))
        if not self.setting("remove_oov"):
            return grammar
        oov = {self.lang.words[label] for label in self.lang.oov()}
        is_oov = np.array([word in oov for word in grammar.words])[grammar.fst.arcs["olabel"]]
        return dataclasses.replace(grammar, fst=without_arcs(grammar.fst, is_oov))

    @cached_property
    def spoken(self) -> Spoken:
        """How the grammar's words are said, where the lexicon does not have them as typed."""
        is_wanted = self.setting("guess") or self.manifest.as_typed or not self.graph
        if not is_wanted or self.knows("lang") or not self.knows("grammar"):
            return NOTHING_SPOKEN
        words, language = self.written_grammar.words[1:], self._language
        if self.is_ctc and not self._has_dictionary:
            has = spelling_test(self.tokens, self.source("sentencepiece"))
            return read_typed(words, has, language=language)
        if self._is_ngram and not (self._has_default_dictionary or self._guesses):
            words = list(filter(_DIGIT.search, words))  # as in Kaldi, the rest match or are missing
        if not words:
            return NOTHING_SPOKEN
        excerpt = self._excerpt(self.written_grammar.words)
        spelt = set() if self.is_ctc else self._other_spellings(excerpt or self.dictionary, words)
        spoken = read_typed(
            words,
            excerpt or self.dictionary,
            skip=spelt,
            guess=self._guesses,
            language=language,
            teacher=lambda: self._first_dictionary,
        )
        is_vosks = self.setting("target") == VOSK and spoken.readings
        return as_whole_words(spoken, self.dictionary) if is_vosks else spoken

    def _other_spellings(self, dictionary: Lexicon, words: Sequence[str]) -> set[str]:
        """The words for which `prepare_lexicon` adds entries, so that they need no readings."""
        return (
            respelt_words(dictionary, words, is_default=self._has_default_dictionary)
            - self._abbreviations
        )

    @cached_property
    def _abbreviations(self) -> set[str]:
        words = self.written_grammar.words[1:] if self.knows("grammar") else []
        is_wanted = self.manifest.as_typed or not self.graph
        return set(filter(is_abbreviation, words)) if is_wanted and not is_shouted(words) else set()

    @property
    def _language(self) -> str | None:
        """That of the numbers: as it is given, or else as the grammar's file names it."""
        meanings = self.written_grammar._meanings
        named = ((meanings and meanings.language) or "en").replace("-", "_")
        own = named if not named.startswith("en") and reads_numbers(named) else None
        return self.setting("text_language") or own

    @property
    def _guesses(self) -> bool:
        if (guess := self.setting("guess")) is not None:
            return bool(guess)
        return not self.graph and self._has_default_dictionary and not self._is_ngram

    @cached_property
    def _is_ngram(self) -> bool:
        return self.written_grammar._is_arpa or is_backoff_model(self.written_grammar.fst)

    @property
    def _has_default_dictionary(self) -> bool:
        return not self.is_ctc and self.source("lexicon") is None and not self.vosk

    @property
    def _has_dictionary(self) -> bool:
        return self.given.lexicon is not None or bool(self._recorded.get("lexicon"))

    def noted_in(self, graph: Graph) -> Graph:
        """The graph with the record of what was added to G and L. The user is told of guesses."""
        spoken, added = self.spoken, self.given.add_words
        report_guesses(spoken, self.written_grammar)
        is_corrected = isinstance(added, str | os.PathLike) and Path(added).name == GUESSES
        files = report_files(spoken, read_bytes(str(added)) if is_corrected else b"")
        if meanings := self.written_grammar._meanings:
            files[MEANINGS] = meanings.to_bytes()
        if self.filler:
            refuse_only_filler(graph, self.written_grammar)
        manifest = graph._manifest.replace(
            filler=self.filler,
            as_typed=any((spoken.readings, spoken.guesses, spoken.whole_words)) or None,
            guess=bool(spoken.guesses) or None,
            text_language=self.given.text_language,
        )
        return dataclasses.replace(graph, _manifest=manifest, _files={**graph._files, **files})

    @cached_property
    def model(self) -> Model:
        self._refuse_ctc()
        model = self.vosk.model if self.vosk else self._model_of_kaldi_or_ours()
        if self.graph:
            check_model(self.graph, model, strict=self.strict)
        return model

    def _model_of_kaldi_or_ours(self) -> Model:
        source = self.source("model")
        mixtures = self.exports_model and not self._is_kaldis
        network = self.exports_model and self.setting("target") == VOSK
        if self.knows("lang") and not isinstance(source, Model | None):
            phones = self._phones_of_lang()
            model = load_model(source, mixtures=mixtures, network=network, phones=phones)
        else:
            model = as_model(source, mixtures=mixtures, network=network)
        model = model_with_tree(model, self.source("tree"))
        return with_places(model) if self.setting("target") == VOSK else model

    @property
    def exported_model(self) -> Model | None:
        """The model, unless Kaldi has a file of it already."""
        is_unchanged = self._is_kaldis and self.source("tree") is None
        return None if self.vosk or is_unchanged else self.model

    @cached_property
    def tree(self) -> Tree:
        """A tree that is given by itself need not fit any model."""
        source = self.source("tree")
        return self.model.tree if source is None or self.vosk else load_tree(source)

    @cached_property
    def tokens(self) -> Tokens:
        blank, delimiter = self.setting("blank"), self.setting("delimiter")
        names = self.manifest.token_names if self.given.tokens is None else None
        return Tokens.of(names or self.source("tokens"), blank=blank, delimiter=delimiter)

    @cached_property
    def dictionary(self) -> Lexicon:
        """The lexicon as its file or the model has it, with the added words."""
        lexicon = self._first_dictionary
        if not self.overlay:
            return lexicon
        if self.knows("model") and not self.is_ctc:
            symbols = model_symbols(self.model.phones)
            remedy = f"Use the model's phones, {some(symbols, 12)}, or write 'WORD = known words'."
            self.overlay.check_against(symbols, remedy)
        return self.overlay.over(lexicon)

    @property
    def _first_dictionary(self) -> Lexicon:
        is_models = self.source("lexicon") is None and self.vosk and not self.options("lexicon")
        return self.vosk.lexicon if self.vosk and is_models else self._dictionaries.first

    @property
    def overlay(self) -> Overlay | None:
        return self._dictionaries.overlay

    @cached_property
    def _dictionaries(self) -> "_Dictionaries":
        return _Dictionaries(dataclasses.replace(self))

    @cached_property
    def lexicon(self) -> Lexicon:
        """The lexicon, prepared for the grammar. For a CTC graph, its phones are tokens."""
        if self.is_ctc:
            return with_entries(
                self._in_tokens[1], token_fillers(self.tokens) if self.filler else ()
            )
        return self.lexicon_for(self.written_grammar.words, excerpt=True)

    @cached_property
    def _in_tokens(self) -> tuple[Grammar, Lexicon]:
        tokens, spoken = self.tokens, self.spoken
        dictionary = with_entries(self.dictionary, spoken.guesses) if self._has_dictionary else None
        grammar, is_open = self.written_grammar, self.setting("open_vocabulary")
        words = [word for word in grammar.words[1:] if not (is_open and is_unknown(word))]
        said = (word for ways in spoken.readings.values() for way in ways for word in way)
        words = list(dict.fromkeys((*words, *said)))
        lexicon = spell_in_tokens(tokens, words, dictionary, self.source("sentencepiece"))
        return open_vocabulary(grammar, lexicon, tokens) if is_open else (grammar, lexicon)

    def lexicon_for(self, words: Sequence[str], *, excerpt: bool = False) -> Lexicon:
        """The lexicon, prepared for a grammar of these words. An `excerpt` may lack all others."""
        self._refuse_ctc()
        dictionary = (excerpt and self._excerpt(words)) or self.dictionary
        added = [*self.spoken.guesses, *self.spoken.whole_words]
        if self.filler:
            added += phone_fillers(dictionary, model_symbols(self.model.phones))
        read = {*self.spoken.readings, *(entry.word for entry in added)}
        rest = [word for word in words if word not in read]
        phones = self.model.phones if self.knows("model") else ()
        prepared = prepare_lexicon(
            dictionary, rest, phones, is_default=self._has_default_dictionary
        )
        return with_entries(prepared, added)

    def _excerpt(self, words: Sequence[str]) -> Lexicon | None:
        """Reading all of CMUdict would be most of the time of a small build."""
        needs_all = self.given.cache or self.setting("lookahead") or self.overlay
        if needs_all or self.options("lexicon") or len(words) > _MOST_WORDS_OF_EXCERPT:
            return None
        if not self._has_default_dictionary or self._abbreviations or self.filler:
            return None
        return self._sufficient_excerpt

    @cached_property
    def _sufficient_excerpt(self) -> Lexicon | None:
        return sufficient_excerpt(self.written_grammar.words[1:])

    def entries_of(self, words: Iterable[str], *, strict: bool = True) -> Lexicon:
        """The entries of some words, to be tagged as in the whole lexicon.

        A word that the lexicon lacks is an error if `strict`, and else left out.
        """
        words = list(dict.fromkeys(words))
        lexicon = self.lexicon_for(words)
        lacking = [word for word in words if word not in lexicon.words]
        if lacking and (strict or lacking == words):
            raise missing_word(lacking[0], lexicon)
        entries = [lexicon.entries[i] for word in words for i in lexicon.words.get(word, ())]
        return dataclasses.replace(lexicon, entries=entries, phonology=phonology_of(lexicon))

    @cached_property
    def speakers(self) -> list[dict[str, str]]:
        if self.manifest.speakers and not self.given.speaker_tags:
            return [dict(speaker) for speaker in self.manifest.speakers]
        return kinds_of_speaker(self.tree, self.given.speaker_tags)

    @cached_property
    def hmm_options(self) -> HmmOptions:
        settings = {f.name: self.setting(f.name) for f in dataclasses.fields(HmmOptions)}
        if settings["self_loop_scale"] is None and self.vosk:
            settings["self_loop_scale"] = self.vosk.layout.self_loop_scale
        return HmmOptions(**{name: value for name, value in settings.items() if value is not None})

    def warn_of_scale(self) -> None:
        """A chain model is known by Kaldi's file beside it, or by its self-loops' tied states."""
        source = self.source("model")
        if self.vosk or self.hmm_options.self_loop_scale != HmmOptions.self_loop_scale:
            return
        place = None if isinstance(source, Model | None) else Path(source)
        is_marked = place and (place / "frame_subsampling_factor").exists()
        if is_marked or self.model.transitions.topology.has_loop_classes:
            warn("chain models need --self-loop-scale 1.0", place)

    def recorded_in(self, manifest: Manifest, *names: str) -> Manifest:
        """The manifest with all that is needed to read these sources again, from any folder."""
        given = {name: getattr(self.given, name) for name in names}
        if self._is_grammar_of_lang():
            given["grammar"] = self.written_grammar.path
        if self.given.add_words is not None:
            given["add_words"] = self.given.add_words
        defaults = {name: None for name, source in given.items() if source is None}
        options = self.options("grammar")
        options |= _full_paths({name: options.get(name) for name in ("words", "boost")})
        if slots := options.get("slots"):
            options["slots"] = {**slots, **_full_paths(slots)}
        return manifest.replace(
            sources=defaults | _full_paths(given),
            target=self.given.target,
            lexicon_options=self.options("lexicon"),
            grammar_options=options,
        )

    def warn_of_changes(self) -> None:
        """Name the recorded sources that are in use and have changed since the graph was built."""
        if not isinstance(self.graph, GraphDirectory):
            return
        for name, change in self.graph.changed_sources().items():
            is_set_aside = name in self.manifest.sources and name not in self._recorded
            is_there = change.path and find(change.path)
            if is_there and not is_set_aside and getattr(self.given, name, None) is None:
                warn(change.problem, change.path)

    def _is_grammar_of_lang(self) -> bool:
        if self.given.grammar is not None or not self.knows("lang"):
            return False
        recorded, own = self._recorded.get("grammar"), find(self.lang.path / "G.fst")
        return recorded is None or (own is not None and recorded == str(own.resolve()))

    def _phones_of_lang(self) -> list[str]:
        """A graph's own copy of `phones.txt` serves, so that its lang directory may be gone."""
        own = self._place and self.given.lang is None and find(self._place / "phones.txt")
        return read_symbols(own) if own else self.lang.phones

    def _refuse_ctc(self) -> None:
        if self.is_ctc:
            remedy = "`draw graph` and `draw G` can show it."
            raise CdgraphError("is a CTC graph, with no phones or tree", remedy, self._place)

    @property
    def _is_kaldis(self) -> bool:
        source = self.source("model")
        return not isinstance(source, Model | None) and not is_model_directory(source)

    @property
    def _recorded(self) -> dict[str, str | None]:
        aside = {rival for name, rival in _RIVALS.items() if getattr(self.given, name) is not None}
        return {name: path for name, path in self.manifest.sources.items() if name not in aside}

    @property
    def _place(self) -> Path | None:
        return self.graph.directory if isinstance(self.graph, GraphDirectory) else None


@dataclass(frozen=True, eq=False)
class _Dictionaries:
    """The user's lexicons. A Vosk model holds this and not its `Sources`, so that there is no cycle
    to keep a large lexicon in memory.
    """

    sources: Sources

    @cached_property
    def first(self) -> Lexicon:
        sources = self.sources
        return as_lexicon(sources.source("lexicon"), sources.options("lexicon"), self._model_phones)

    def _model_phones(self) -> Sequence[str]:
        sources = self.sources
        if sources.is_ctc:
            return sources.tokens.ordinary
        if not sources.knows("model") or (sources.vosk and not sources.vosk.listed_phones):
            return ()
        return model_symbols(sources.model.phones)

    @cached_property
    def overlay(self) -> Overlay | None:
        source = self.sources.source("add_words")
        return None if source is None else Overlay.of(source)

    def for_names(self) -> Lexicon | None:
        if self.sources.knows("lexicon") and self.sources.source("lexicon") is not None:
            return self.first
        return self.overlay.spelt if self.overlay else None


def model_with_tree(model: Model, tree: Tree | StrPath | None) -> Model:
    """An untrained model with the phones and HMMs of `model` and the tied states of `tree`."""
    if tree is None:
        return model
    tree = load_tree(tree)
    transitions = TransitionModel.for_tree(model.transitions.topology, tree, model.phones)
    return dataclasses.replace(
        model, tree=tree, transitions=transitions, mixtures=None, speaker_means={}, network=None
    )


def _full_paths(sources: Mapping[str, object]) -> dict[str, str]:
    paths = {name: path for name, path in sources.items() if isinstance(path, str | os.PathLike)}
    return {name: str((find(path) or Path(path)).resolve()) for name, path in paths.items()}
