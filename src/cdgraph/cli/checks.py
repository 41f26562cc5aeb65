"""The command that finds what would go wrong."""

from typing import Any

import click

from cdgraph.cli.grammars import grammar_options
from cdgraph.cli.lexicons import lexicon_options


@click.command()
@click.option("--lexicon", metavar="FILE", help="A pronunciation dictionary.")
@click.option("--grammar", metavar="FILE", help="ARPA, JSGF, templates, phrases or an FST.")
@click.option("--model", metavar="DIR", help="A model directory, cdgraph's or Kaldi's.")
@click.option("--lang", metavar="DIR", help="A Kaldi lang directory.")
@click.option("--graph", metavar="DIR", help="A directory with HCLG.fst and words.txt.")
@click.option("--guess", is_flag=True, help="Count the words that can be guessed as known.")
@click.option("--text-language", metavar="CODE", help="The language of the numbers.  [default: en]")
@click.option("--all", "show_all", is_flag=True, help="List every word, not the first 20.")
@click.option("--strict", is_flag=True, help="Fail on warnings as well as on errors.")
@lexicon_options
@grammar_options
def check(show_all: bool, strict: bool, **inputs: Any) -> None:
    """Report what would go wrong with these inputs, all in one go."""
    from cdgraph.diagnostics.check import check

    report = check(**inputs)
    click.echo((report.text(None) if show_all else report.text()).encode(errors="backslashreplace"))
    if report.errors or (strict and report.warnings):
        raise SystemExit(1)
