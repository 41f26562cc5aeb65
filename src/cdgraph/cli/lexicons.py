"""The command that shows a tagged lexicon, and the options of every command that reads one."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import click

_FORMAT_HELP = (
    "The lexicon's format, if it is mistaken: lexicon, lexiconp, lexiconp_silprob, cmudict, "
    "sphinx, mfa, htk, ipa, pls, festival, csv, tsv or yaml."
)
_ENCODING_HELP = "The lexicon's code page, such as cp1252, if it is not Unicode."


def lexicon_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options for reading a lexicon. Those that are given arrive as `lexicon_options`."""

    @click.option("--lexicon-format", metavar="NAME", help=_FORMAT_HELP)
    @click.option("--lexicon-encoding", metavar="NAME", help=_ENCODING_HELP)
    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        values = {name: arguments.pop(f"lexicon_{name}") for name in ("format", "encoding")}
        command(**arguments, lexicon_options={name: v for name, v in values.items() if v})

    return gathered


@click.command()
@click.argument("file")
@click.option(
    "--tags",
    default="word,wb,left",
    show_default=True,
    help="Tags to show, parted by commas: word, wb, place, from_start, from_end, syllable, sb, "
    "stress, syllable_stress, tone, syllable_tone, the file's own, and neighbours such as left, "
    "right2 or right.stress.",
)
@click.option("--word", "words", multiple=True, help="Show only this word. May be repeated.")
@click.option("--format", metavar="NAME", help=_FORMAT_HELP)
@click.option("--encoding", metavar="NAME", help=_ENCODING_HELP)
def lexicon(
    file: str, tags: str, words: tuple[str, ...], format: str | None, encoding: str | None
) -> None:
    """Print the tagged arcs of a lexicon, as OpenFst text."""
    from cdgraph.lexicon.lexicon import Lexicon
    from cdgraph.lexicon.tagging.arcs import tagged_arcs

    read = Lexicon.from_file(file, format=format, encoding=encoding)
    lines = tagged_arcs(read, tags=tags, words=words or None)
    sys.stdout.buffer.writelines(f"{line}\n".encode() for line in lines)
    sys.stdout.buffer.flush()
