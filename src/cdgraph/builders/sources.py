"""What a graph is made of, as `draw` and `explain` are told it or find it in `graph.json`."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import find
from cdgraph.builders.build import model_with_tree
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.openfst import read_fst
from cdgraph.fst.symbols import EPSILON, read_symbols
from cdgraph.grammar.formats.read import as_grammar
from cdgraph.grammar.grammar import Grammar, GrammarSource
from cdgraph.graph.graph import GRAPH, WORDS, read_manifest
from cdgraph.graph.lexicon.entries import SpeakerTags, kinds_of_speaker
from cdgraph.graph.topology.hmms import HmmOptions
from cdgraph.kaldi.models import as_model, load_model
from cdgraph.lexicon.default import as_lexicon, with_spellings
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.pronounce.tokens import Tokens
from cdgraph.lexicon.suggest import missing_word
from cdgraph.lexicon.syllables import phonology_of
from cdgraph.lexicon.unknown import with_vosk_unknown
from cdgraph.tree.tree import Tree


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Each part is what was given, or else what the `graph` was built from, or else the default.

    Nothing is read before it is asked for.
    """

    given: Mapping[str, Any]
    """By the names of `build`'s arguments. None means not given."""
    graph: StrPath | None = None

    @cached_property
    def manifest(self) -> dict[str, Any]:
        if self.graph is None:
            return {}
        if not find(Path(self.graph, GRAPH)):
            remedy = "Give the directory that holds HCLG.fst."
            raise CdgraphError("is not a graph directory", remedy, self.graph)
        return read_manifest(self.graph)

    @cached_property
    def finished(self) -> tuple[FlatFst, list[str]]:
        """The graph in the directory, and its words."""
        assert self.graph is not None
        return read_fst(Path(self.graph, GRAPH)), read_symbols(Path(self.graph, WORDS))

    def knows(self, name: str) -> bool:
        """Whether the lexicon, the grammar or the model can be had."""
        if self.given.get(name) is not None:
            return True
        return name in self._recorded if self.graph else name != "grammar"

    def source(self, name: str) -> Any:
        if self.given.get(name) is not None:
            return self.given[name]
        if name != "tree" and not self.knows(name):
            problem = f"does not record its {name}" if self.graph else f"this needs a {name}"
            raise CdgraphError(problem, f"Give it with --{name}.", self.graph)
        recorded = self._recorded.get(name)
        if recorded is not None and not find(recorded):
            problem = f"was built from {recorded}, which is no longer there"
            raise CdgraphError(problem, f"Give its new place with --{name}.", self.graph)
        return recorded

    def options(self, name: str) -> Mapping[str, Any]:
        """How to read the lexicon or the grammar. Recorded options go with a recorded file."""
        key = f"{name}_options"
        recorded = self.manifest.get(key, {}) if self.given.get(name) is None else {}
        return {**recorded, **(self.given.get(key) or {})}

    @cached_property
    def grammar(self) -> Grammar:
        source: GrammarSource = self.source("grammar")
        return as_grammar(source, **self.options("grammar"))

    @cached_property
    def tokens(self) -> list[str] | None:
        """The names of a CTC graph's input labels, if its list of tokens is still there."""
        path = self._recorded.get("tokens")
        if path is None or not find(path):
            return None
        tokens = Tokens.of(path, blank=self.manifest["blank"], delimiter=self.manifest["delimiter"])
        return [EPSILON, *tokens.names]

    @cached_property
    def model(self) -> Model:
        self._refuse_ctc()
        source, lang = self.source("model"), self._recorded.get("lang")
        phones = lang and (find(Path(self.graph or "", "phones.txt")) or Path(lang, "phones.txt"))
        if phones and not isinstance(source, Model):
            model = load_model(source, mixtures=False, phones=read_symbols(phones))
        else:
            model = as_model(source, mixtures=False)
        model = model_with_tree(model, self.source("tree"))
        if self.manifest.get("model", model.fingerprint) != model.fingerprint:
            remedy = "Give that one with --model, or build the graph again."
            raise CdgraphError("the graph was built for another model", remedy, self.graph)
        return model

    @cached_property
    def tree(self) -> Tree:
        """A tree that is given by itself need not fit any model."""
        from cdgraph.kaldi.models import load_tree

        source = self.source("tree")
        return self.model.tree if source is None else load_tree(source)

    @cached_property
    def lexicon(self) -> Lexicon:
        self._refuse_ctc()
        return as_lexicon(self.source("lexicon"), self.options("lexicon"))

    def lexicon_of(self, words: Iterable[str], *, strict: bool = True) -> Lexicon:
        """The entries of some words, to be tagged as in the whole lexicon.

        A word that the lexicon lacks is an error if `strict`, and else left out.
        """
        words = list(dict.fromkeys(words))
        lexicon = self.lexicon
        if not all(word in lexicon.words for word in words):
            lexicon = with_vosk_unknown(lexicon, self.model.phones if self.knows("model") else ())
            if self.source("lexicon") is None:
                lexicon = with_spellings(lexicon, words)
        lacking = [word for word in words if word not in lexicon.words]
        if lacking and (strict or lacking == words):
            raise missing_word(lacking[0], lexicon)
        entries = [lexicon.entries[i] for word in words for i in lexicon.words.get(word, ())]
        return dataclasses.replace(lexicon, entries=entries, phonology=phonology_of(self.lexicon))

    @cached_property
    def speakers(self) -> list[dict[str, str]]:
        tags: SpeakerTags | None = self.given.get("speaker_tags")
        return (not tags and self.manifest.get("speakers")) or kinds_of_speaker(self.tree, tags)

    @cached_property
    def hmm_options(self) -> HmmOptions:
        names = [field.name for field in dataclasses.fields(HmmOptions)]
        given = {name: self.given[name] for name in names if self.given.get(name) is not None}
        return HmmOptions(**{n: self.manifest[n] for n in names if n in self.manifest} | given)

    def _refuse_ctc(self) -> None:
        if self.manifest.get("labels") == "tokens":
            remedy = "`draw graph` and `draw G` can show it."
            raise CdgraphError("is a CTC graph, with no phones or tree", remedy, self.graph)

    @property
    def _recorded(self) -> Mapping[str, str | None]:
        return self.manifest.get("sources", {})
