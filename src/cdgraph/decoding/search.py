"""The best path through a graph, found by Kaldi's own beam search."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.acoustic.scorer import Scorer
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.base.errors import CdgraphError, StrPath, require
from cdgraph.fst.flat import FlatFst, Floats, Ints, make_arcs
from cdgraph.fst.openfst import write_fst
from cdgraph.graph.directory import GraphDirectory
from cdgraph.graph.graph import check_model
from cdgraph.graph.options import LABELS, TRANSITION_IDS

_LEAST_ACTIVE = 20  # as in Kaldi
_ARCS_SAMPLED = 20_000
_REBUILD = "Build the graph again with this model."


@dataclass(frozen=True)
class SearchOptions:
    beam: float = 13.0
    max_active: int = 2000
    acoustic_scale: float = 0.0769

    def __post_init__(self) -> None:
        if not (self.beam > 0 and 0 < self.acoustic_scale < math.inf):
            raise CdgraphError("the beam and the acoustic scale must be positive", "Correct them.")
        if not 2 <= self.max_active < 2**31:
            raise CdgraphError(
                f"cannot keep {self.max_active} states active", "Give from 2 to 2147483647."
            )


class Hypothesis(NamedTuple):
    """The best path. It is not complete if it ends outside the graph's final states."""

    words: tuple[str, ...]
    labels: Ints
    """The graph's input label in each frame: as a rule, a transition-id."""
    is_complete: bool


class SearchGraph:
    """A graph in the form that the search takes, for the models of one fingerprint.

    Input labels become tied states, so that few scores are handed over. Output labels become arc
    numbers, so that the best path still tells its words and transition-ids.
    """

    def __init__(
        self, fst: FlatFst, words: Sequence[str], model: Model, *, has_transition_ids: bool = True
    ) -> None:
        self.words, self.has_transition_ids = words, has_transition_ids
        self._ilabels, self._olabels = fst.arcs["ilabel"].copy(), fst.arcs["olabel"].copy()
        transitions = model.transitions
        self.tied_state_of: Ints = (
            transitions.tied_state_of
            if has_transition_ids
            else np.arange(-1, transitions.num_tied_states, dtype=np.int32)
        )
        self._check(fst, transitions)
        ilabels = (self.tied_state_of + 1)[self._ilabels]
        numbers = np.arange(1, fst.num_arcs + 1, dtype=np.int32)
        arcs = make_arcs(ilabels, numbers, fst.arcs["weight"], fst.arcs["target"])
        self._fst = _to_kaldi(fst._replace(arcs=arcs))

    @classmethod
    def from_directory(cls, directory: StrPath, model: Model) -> "SearchGraph":
        """`HCLG.fst` and `words.txt`, from cdgraph or from Kaldi."""
        graph = GraphDirectory.open(directory)
        labels = graph.manifest.labels if graph.manifest else TRANSITION_IDS
        try:
            if labels not in LABELS:
                problem = f"the graph reads {labels}, which this model does not score"
                raise CdgraphError(problem, _REBUILD)
            check_model(graph, model)
            return cls(graph.fst, graph.words, model, has_transition_ids=labels == TRANSITION_IDS)
        except CdgraphError as error:
            raise CdgraphError(
                error.problem, error.remedy, error.path or directory, error.line
            ) from None

    def search(self, scorer: Scorer, frames: Floats, options: SearchOptions) -> Hypothesis:
        """Frames are scored in the blocks that the scorer asks for, which bounds the memory."""
        kaldi = require("kaldi_decoder", "speech")
        settings = kaldi.FasterDecoderOptions(
            beam=options.beam,
            max_active=options.max_active,
            min_active=min(_LEAST_ACTIVE, options.max_active - 1),
        )
        decoder = kaldi.FasterDecoder(self._fst, settings)
        decoder.init_decoding()
        block = scorer.frames_per_block or max(len(frames), 1)
        for first in range(0, len(frames), block):
            scores = scorer.log_likelihoods(frames[first : first + block])
            scores *= np.float32(options.acoustic_scale)
            decoder.advance_decoding(kaldi.DecodableCtc(scores, offset=first))
        is_found, path = decoder.get_best_path()
        numbers = require("kaldifst", "speech").get_linear_symbol_sequence(path)[2]
        arcs = np.array(numbers if is_found else [], np.int32) - 1
        labels, words = self._ilabels[arcs], self._olabels[arcs]
        return Hypothesis(
            tuple(self.words[word] for word in words[words > 0].tolist()),
            labels[labels > 0],
            decoder.reached_final(),
        )

    def _check(self, fst: FlatFst, transitions: TransitionModel) -> None:
        """The search checks no bounds, so every label is checked here."""
        if fst.start < 0 or not self._ilabels.any():
            raise CdgraphError("the graph is empty", "Build it again.")
        is_named = np.array([bool(word) for word in self.words])
        if self._olabels.max() >= len(is_named) or not is_named[self._olabels].all():
            raise CdgraphError(
                "the graph has words that are not in words.txt", "Use the words.txt made with it."
            )
        if self._ilabels.max() >= len(self.tied_state_of) or (
            self.has_transition_ids and not _follows_hmms(fst, transitions)
        ):
            raise CdgraphError("the graph's input labels are not those of this model", _REBUILD)


def _follows_hmms(fst: FlatFst, transitions: TransitionModel) -> bool:
    """Whether arcs that follow one another are, read as this model's, steps through its HMMs.

    A sample of them tells a graph of another model, even one with fewer transition-ids.
    """
    ilabels, offsets = fst.arcs["ilabel"], fst.offsets
    sample = fst.arcs[:: 1 + fst.num_arcs // _ARCS_SAMPLED]
    starts, ends = offsets[sample["target"]], offsets[sample["target"] + 1]
    goes_on = np.tile(starts < ends, 2)
    before = np.tile(sample["ilabel"], 2)[goes_on]
    after = ilabels[np.concatenate((starts, ends - 1))[goes_on]]
    is_step = (
        (before > 0) & (after > 0) & ~transitions.is_loop[before] & ~transitions.is_loop[after]
    )
    before, after = before[is_step], after[is_step]
    phone, state = transitions.tuples[transitions.tuple_of[after], :2].T
    continues = (phone == transitions.phone_of[before]) & (state == transitions.target_of[before])
    return bool(np.where(transitions.ends_phone[before], state == 0, continues).all())


def _to_kaldi(fst: FlatFst) -> Any:
    """kaldifst takes an FST only from a file."""
    kaldifst = require("kaldifst", "speech")
    with tempfile.TemporaryDirectory() as scratch:
        write_fst(fst, Path(scratch, "graph.fst"))
        return kaldifst.StdConstFst.read(str(Path(scratch, "graph.fst")))
