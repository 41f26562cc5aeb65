"""Recognising a corpus with a graph and a model."""

import contextlib
import dataclasses
import time
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cdgraph.acoustic.gmm.scoring import MixtureScorer
from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError, StrPath, some, warn
from cdgraph.base.files import writing, writing_directory
from cdgraph.base.processes import forked
from cdgraph.base.progress import log, track
from cdgraph.base.threads import count_jobs
from cdgraph.builders.sources import Given, Sources
from cdgraph.corpus.corpus import Corpus, as_corpus, report_problems
from cdgraph.corpus.features import stream_features
from cdgraph.decoding.cmn import recentre
from cdgraph.decoding.search import Hypothesis, SearchGraph, SearchOptions
from cdgraph.decoding.timing import (
    Pronunciations,
    format_ctm,
    format_textgrid,
    read_pronunciations,
    time_words,
)
from cdgraph.fst.flat import Floats, Ints
from cdgraph.graph.directory import GraphDirectory
from cdgraph.kaldi.models import as_model
from cdgraph.kaldi.tables import format_transcripts


def decode(
    graph: StrPath,
    model: Model | StrPath | None,
    data: Corpus | StrPath,
    out: StrPath | None = None,
    *,
    beam: float = SearchOptions.beam,
    max_active: int = SearchOptions.max_active,
    acoustic_scale: float = SearchOptions.acoustic_scale,
    jobs: int | None = None,
    normalize_means: bool | None = None,
    ctm: StrPath | None = None,
    textgrid: StrPath | None = None,
    allow_commands: bool = False,
    from_audio: bool = False,
) -> dict[str, tuple[str, ...]]:
    """Recognise speech with a graph.

    Args:
        graph: A graph directory, cdgraph's or Kaldi's.
        model: A model or its directory. None is the one that the graph was built from, or else the
            shipped one.
        data: A corpus, or the path of a Kaldi data directory, a folder of audio or a recording.
        out: A Kaldi `text` file to write the words to.
        beam: Paths that cost this much more than the best are dropped.
        max_active: The most states kept in a frame.
        acoustic_scale: The weight of log-likelihoods against the graph's costs.
        jobs: How many cores to use, by default all. The result is the same for any number.
        normalize_means: Whether to subtract each speaker's mean MFCCs, by default as the model
            says.
        ctm: A file for word times.
        textgrid: A directory for one TextGrid an utterance.
        allow_commands: Run the shell commands in `wav.scp` or `feats.scp`, which are otherwise an
            error.
        from_audio: Compute features even where the corpus has some stored.

    Returns:
        The words recognised, by utterance id.

    Example:
        >>> phrases = ["what is the weather tomorrow", "turn off the lights"]
        >>> graph = cdgraph.build("lexicons/assistant.yaml", phrases, out="graph")
        >>> cdgraph.decode("graph", None, "src/cdgraph/data/recordings/weather.flac")
        {'weather': ('what', 'is', 'the', 'weather', 'tomorrow')}
    """
    options, jobs = SearchOptions(beam, max_active, acoustic_scale), count_jobs(jobs)
    model = load_for_speech(_model_of(graph) if model is None else model, normalize_means)
    corpus = as_corpus(data, allow_commands=allow_commands, from_audio=from_audio)
    search_graph = SearchGraph.from_directory(graph, model)
    if (ctm or textgrid) and not search_graph.has_transition_ids:
        raise CdgraphError(
            "word times need a graph that reads transition-ids", "Build one that does.", graph
        )
    pronunciations = read_pronunciations(graph, search_graph.words) if ctm or textgrid else {}
    with contextlib.ExitStack() as outputs:  # opened first, so that a bad path costs no search
        out = outputs.enter_context(writing(out)) if out else None
        ctm = outputs.enter_context(writing(ctm)) if ctm else None
        if textgrid:
            last = _textgrid_name(corpus.utterances[-1].id)
            textgrid = outputs.enter_context(writing_directory(textgrid, last=last))
        hypotheses = recognize(search_graph, model, corpus, options, jobs)
        transcripts = {key: hypothesis.words for key, hypothesis in hypotheses.items()}
        if out:
            out.write_text(format_transcripts(transcripts), "utf-8")
        if ctm or textgrid:
            _write_times(hypotheses, model, pronunciations, ctm, textgrid)
    return transcripts


def _model_of(graph: StrPath) -> str | None:
    sources = Sources(Given(), GraphDirectory.open(graph))
    return sources.source("model") if sources.knows("model") else None


def load_for_speech(model: Model | StrPath | None, normalize_means: bool | None) -> Model:
    """A model that has mixtures, with mean normalisation switched if that is asked for."""
    loaded = as_model(model)
    try:
        loaded.require_mixtures()
    except CdgraphError as error:
        path = None if isinstance(model, Model) else model
        raise CdgraphError(error.problem, error.remedy, path) from None
    if normalize_means is None:
        return loaded
    features = dataclasses.replace(loaded.features, normalize_means=normalize_means)
    return dataclasses.replace(loaded, features=features)


def recognize(
    graph: SearchGraph, model: Model, corpus: Corpus, options: SearchOptions, jobs: int
) -> dict[str, Hypothesis]:
    """The best path of each utterance that can be read, in the order of the corpus."""
    began, total = time.perf_counter(), len(corpus.utterances)
    problems: dict[str, Any] = {}
    items = (
        (utterance.id, utterance.speaker, frames)
        for utterance, frames in stream_features(corpus, model.features, problems)
    )
    lone = {speaker for speaker, own in corpus.by_speaker().items() if len(own) == 1}
    with forked(_Recognizer(graph, model, options, lone), min(jobs, total)) as run:
        found = dict(track(run(items), "Decoding", total))
    report_problems(problems, total)
    if partial := [key for key, hypothesis in found.items() if not hypothesis.is_complete]:
        warn(
            f"{len(partial):,} of {total:,} utterances reached no final state, so their results "
            f"are partial: {some(partial)}. A wider beam may help."
        )
    speech = sum(len(path.labels) for path in found.values()) * model.features.frame_shift
    elapsed = time.perf_counter() - began
    log.info(f"Decoded {len(found):,} utterances, {speech:,.0f} s of speech, in {elapsed:.1f} s.")
    return {u.id: found[u.id] for u in corpus.utterances if u.id in found}


class _Recognizer:
    """Keeps the scorer of the latest speaker, since utterances come speaker by speaker.

    The `lone` speakers have one utterance each, which may be too short to tell their mean.
    """

    def __init__(
        self, graph: SearchGraph, model: Model, options: SearchOptions, lone: Container[str]
    ) -> None:
        self.graph, self.model, self.options, self.lone = graph, model, options, lone
        self.means: Floats | None = None
        self.scorer = MixtureScorer(model.require_mixtures())

    def __call__(self, item: tuple[str, str, Floats]) -> tuple[str, Hypothesis]:
        key, speaker, frames = item
        if (means := self.model.speaker_means.get(speaker)) is not self.means:
            self.means, self.scorer = means, MixtureScorer(self.model.mixtures_for(speaker))
        if speaker in self.lone:
            frames = recentre(frames, self.model, self.model.mixtures_for(speaker), self._align)
        return key, self.graph.search(self.scorer, frames, self.options)

    def _align(self, frames: Floats) -> Ints:
        return self.graph.tied_state_of[self.graph.search(self.scorer, frames, self.options).labels]


def _write_times(
    hypotheses: Mapping[str, Hypothesis],
    model: Model,
    pronunciations: Pronunciations,
    ctm: Path | None,
    textgrids: StrPath | None,
) -> None:
    lines, inexact = [], []
    for key, (words, transition_ids, _) in hypotheses.items():
        timing = time_words(words, transition_ids, model, pronunciations)
        lines.append(format_ctm(key, timing))
        if not timing.is_exact:
            inexact.append(key)
        if textgrids:
            duration = max(len(transition_ids), 1) * model.features.frame_shift
            Path(textgrids, _textgrid_name(key)).write_text(
                format_textgrid(timing, duration), "utf-8"
            )
    if ctm:
        ctm.write_text("".join(lines), "utf-8")
    if inexact:
        warn(
            f"in {len(inexact):,} utterances the phones do not spell the last words, "
            f"so their times are guessed: {some(inexact)}."
        )


def _textgrid_name(key: str) -> str:
    """An utterance id may hold slashes, and must not lead out of the directory."""
    return "".join(quote(c, safe="") if c in "/\\%" else c for c in key) + ".TextGrid"
