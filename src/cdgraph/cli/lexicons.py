"""The command that shows a tagged lexicon."""

import sys

import click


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
@click.option(
    "--format",
    help="lexicon, lexiconp, lexiconp_silprob, cmudict, sphinx, mfa, htk, csv, tsv or yaml. "
    "[default: recognised]",
)
@click.option("--encoding", help="The file's code page, such as cp1252, if it is not Unicode.")
def lexicon(
    file: str, tags: str, words: tuple[str, ...], format: str | None, encoding: str | None
) -> None:
    """Print the tagged arcs of a lexicon, as OpenFst text."""
    from cdgraph.lexicon.arcs import tagged_arcs
    from cdgraph.lexicon.lexicon import Lexicon

    read = Lexicon.from_file(file, format=format, encoding=encoding)
    lines = tagged_arcs(read, tags=tags, words=words or None)
    sys.stdout.buffer.writelines(f"{line}\n".encode() for line in lines)
    sys.stdout.buffer.flush()
