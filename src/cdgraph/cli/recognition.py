"""The commands `decode` and `score`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

_SPEECH_OPTIONS = (
    click.option(
        "--model",
        metavar="DIR",
        help="cdgraph's model, or Kaldi's.  [default: small English; `decode` takes the graph's]",
    ),
    click.option(
        "--data",
        required=True,
        metavar="PATH",
        help="A Kaldi data directory, a folder of audio, or one recording.",
    ),
    click.option("--beam", default=13.0, show_default=True, help="The width of the search."),
    click.option(
        "--max-active", default=2000, show_default=True, help="The most states kept in a frame."
    ),
    click.option(
        "--acoustic-scale",
        default=0.0769,
        show_default=True,
        help="The weight of the sound against the graph.",
    ),
    click.option(
        "--normalize-means/--no-normalize-means",
        default=None,
        help="Subtract each speaker's mean MFCCs, or not.  [default: as the model says]",
    ),
    click.option("--from-audio", is_flag=True, help="Ignore stored features."),
    click.option("--allow-commands", is_flag=True, help="Run commands in wav.scp and feats.scp."),
    click.option("--jobs", type=int, help="How many cores to use.  [default: all]"),
)


def speech_options(command: F) -> F:
    """The options of every command that recognises a corpus."""
    for option in reversed(_SPEECH_OPTIONS):
        command = option(command)
    return command


@click.command()
@click.option("--graph", required=True, metavar="DIR", help="Holds HCLG.fst and words.txt.")
@click.option(
    "--out", metavar="FILE", help="For the words of each utterance.  [default: print them]"
)
@speech_options
@click.option("--ctm", metavar="FILE", help="Write word times as CTM.")
@click.option("--textgrid", metavar="DIR", help="Write a TextGrid for each utterance.")
def decode(**options: Any) -> None:
    """Recognise speech with a graph and a model."""
    from cdgraph.decoding import decode

    transcripts = decode.decode(**options)
    if options["out"] is None:
        for key, words in transcripts.items():
            line = (key, *words) if Path(options["data"]).is_dir() else words
            click.echo(" ".join(line).encode(errors="surrogateescape"))


@click.command()
@click.argument("reference", metavar="REF")
@click.argument("hypotheses", metavar="HYP")
@click.option("--per-utterance", is_flag=True, help="List the errors of each utterance first.")
def score(reference: str, hypotheses: str, per_utterance: bool) -> None:
    """Count the word errors of HYP against REF. Each line of both is an id, then words."""
    from cdgraph.decoding import wer as score

    result = score.score(reference, hypotheses)
    if per_utterance:
        click.echo("utterance words substitutions deletions insertions")
        for key, counts in result.utterances.items():
            click.echo(" ".join((key, *map(str, counts))))
    click.echo(result)
