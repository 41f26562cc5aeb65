"""Recognising a corpus, or ready scores, with a graph."""

import functools
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError, StrPath, blaming
from cdgraph.base.processes import forked
from cdgraph.base.progress import track
from cdgraph.base.threads import count_jobs
from cdgraph.builders.given import Given
from cdgraph.builders.sources import Sources
from cdgraph.corpus.corpus import Corpus, as_corpus, report_problems
from cdgraph.decoding.decoder import Decoder, Recognition
from cdgraph.decoding.neural import CtcScorer
from cdgraph.decoding.outputs import Outputs
from cdgraph.decoding.recognize import (
    load_for_speech,
    matched,
    recognize,
    report_search,
    search_for,
)
from cdgraph.decoding.scores import ScoreSource, read_scores
from cdgraph.decoding.search import SearchOptions
from cdgraph.graph.graph import Graph, open_graph


def decode(
    graph: Graph | StrPath,
    model: Model | StrPath | None = None,
    data: Corpus | StrPath | None = None,
    out: StrPath | None = None,
    *,
    scores: ScoreSource | None = None,
    grammar_weight: float | None = None,
    word_penalty: float | None = None,
    beam: float | None = None,
    max_active: int | None = None,
    acoustic_scale: float | None = None,
    frame_shift: float | None = None,
    jobs: int | None = None,
    network: bool = True,
    normalize_means: bool | None = None,
    json: StrPath | None = None,
    ctm: StrPath | None = None,
    textgrid: StrPath | None = None,
    allow_commands: bool = False,
    from_audio: bool = False,
) -> dict[str, tuple[str, ...]]:
    """Recognise speech with a graph.

    Args:
        graph: A `Graph`, or a graph directory, cdgraph's or Kaldi's.
        model: A model or its directory; for a CTC graph, a Hugging Face name, a folder or an ONNX
            file. None is the one that the graph was built from, or else the shipped one.
        data: A corpus, or the path of a Kaldi data directory, a folder of audio or a recording.
        out: A Kaldi `text` file to write the words to.
        scores: In the place of `data`, what a network made of it: a Kaldi archive or script, an
            `.npy` file or a folder of them, or matrices by utterance id.
        grammar_weight: Multiplies the grammar's costs. Its default is that of `Decoder`.
        word_penalty: A cost for each word. Its default is that of `Decoder`.
        beam: Paths that cost this much more than the best are dropped. By default 13 for Gaussian
            mixtures. Like the next two, it has other defaults for networks.
        max_active: The most states kept in a frame. By default 2000 for mixtures.
        acoustic_scale: The weight of log-likelihoods against the graph's costs. By default 0.0769
            for mixtures.
        frame_shift: The seconds from one row of `scores` to the next, for word times.
        jobs: How many cores to use, by default all. The result is the same for any number, but for
            a CTC model's rounding.
        network: Whether a hybrid model scores with its network, rather than its mixtures.
        normalize_means: Whether to subtract each speaker's mean MFCCs, by default as the model
            says.
        json: A file with a line for each utterance: `id`, `text`, `words` with times,
            `confidence`, `intent` and `slots`.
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
    if (data is None) == (scores is None):
        raise CdgraphError("the speech must come from one place", "Give --data or --scores.")
    if frame_shift is not None and scores is None:
        raise CdgraphError("a model has its own frame shift", "Give --frame-shift with --scores.")
    sources, jobs = Sources(Given(), open_graph(graph)), count_jobs(jobs)
    timed = bool(json or ctm or textgrid)
    search: dict[str, Any] = {
        "beam": beam,
        "max_active": max_active,
        "acoustic_scale": acoustic_scale,
    }

    def load(model: Model | StrPath | None, frame_shift: float | None) -> Decoder:
        weights: dict[str, Any] = {"grammar_weight": grammar_weight, "word_penalty": word_penalty}
        decoder = Decoder(graph, model, frame_shift=frame_shift, **weights, **search)
        if ctm or textgrid or (json and decoder._has_times):
            decoder._require_times()
        return decoder

    def corpus(from_audio: bool) -> Corpus:
        assert data is not None
        return as_corpus(data, allow_commands=allow_commands, from_audio=from_audio)

    SearchOptions().unless(**search)  # a bad setting is refused before anything is loaded
    with Outputs(out, json, ctm, textgrid).opened() as outputs:
        if scores is not None:
            found = _from_scores(load(model, frame_shift), scores, jobs, timed)
        elif sources.is_ctc:
            scorer = CtcScorer(sources, model, jobs)
            audio = corpus(from_audio=True)
            found = _from_ctc_model(load(None, scorer.frame_shift), scorer, audio, timed)
        else:
            model = load_for_speech(model_of(sources, model), normalize_means, network=network)
            model, speech = matched(model, corpus(from_audio))
            options = search_for(model).unless(**search)
            search = vars(options)
            decoder = load(model, None)
            paths = recognize(decoder._graph, model, speech, options, jobs)
            found = {key: decoder._describe(path, timed=timed) for key, path in paths.items()}
        outputs.write(found, "tokens" if sources.is_ctc else "phones")
    return {key: own.words for key, own in found.items()}


def model_of(sources: Sources, given: Model | StrPath | None) -> Model | StrPath | None:
    return sources.source("model") if given is None and sources.knows("model") else given


def _from_scores(
    decoder: Decoder, scores: ScoreSource, jobs: int, timed: bool
) -> dict[str, Recognition]:
    began = time.perf_counter()
    with forked(functools.partial(decode_scores, decoder, timed), jobs) as run:
        found = dict(track(run(read_scores(scores)), "Decoding"))
    if not found:
        with blaming(scores if isinstance(scores, str | Path) else None):
            raise CdgraphError("has no scores", "Give a Kaldi archive, or .npy files.")
    return _reported(found.items(), began)


def decode_scores(
    decoder: Decoder, timed: bool, item: tuple[str, ArrayLike, Path | None]
) -> tuple[str, Recognition]:
    key, matrix, path = item
    try:
        return key, decoder._decode_blocks(decoder._blocks(matrix), timed=timed)
    except CdgraphError as error:
        raise CdgraphError(f"in {key}, {error.problem}", error.remedy, path) from None


def _from_ctc_model(
    decoder: Decoder, scorer: CtcScorer, corpus: Corpus, timed: bool
) -> dict[str, Recognition]:
    began, total, problems = time.perf_counter(), len(corpus.utterances), dict[str, Any]()
    scored = track(scorer.score(corpus, problems), "Decoding", total)
    found = [(key, decoder._decode_blocks(blocks, timed=timed)) for key, blocks in scored]
    report_problems(problems, total)
    return _reported((item for item in found if item[0] not in problems), began)


def _reported(items: Iterable[tuple[str, Recognition]], began: float) -> dict[str, Recognition]:
    found = dict(items)
    speech = sum(own.duration for own in found.values())
    report_search({key: own.is_complete for key, own in found.items()}, speech, began)
    return found
