"""The commands `draw`, `explain` and `demo`."""

from collections.abc import Callable
from typing import Any

import click

from cdgraph.cli.grammars import grammar_options
from cdgraph.cli.graphs import source_options
from cdgraph.cli.lexicons import lexicon_options


def _inputs(command: Callable[..., None]) -> Callable[..., None]:
    """The inputs of `build`, or a graph that records them."""
    for option in (
        grammar_options,
        lexicon_options,
        source_options,
        click.option("--grammar", metavar="FILE", help="ARPA, JSGF, phrases or an FST."),
        click.option("--graph", metavar="DIR", help="A finished graph, which names its inputs."),
    ):
        command = option(command)
    return command


def _echo(text: str) -> None:
    click.echo(text.encode(errors="backslashreplace"))


@click.command()
@click.argument("what", metavar="STAGE")
@click.option("--out", metavar="FILE", help="An .svg, .png or .dot file.  [default: print DOT]")
@click.option(
    "--word", "words", multiple=True, help="Draw the part around these words. May be repeated."
)
@click.option("--max-states", default=40, show_default=True, help="About how much to draw.")
@click.option("--tags", help="tagged-L: the arcs that `lexicon` prints for these tags.")
@click.option("--phone", help="tree: the part for this phone.")
@_inputs
def draw(**options: Any) -> None:
    """Draw a stage of a graph, or a tree.

    STAGE is L, tagged-L, C, CL, det, min, G, graph or tree.
    """
    from cdgraph.visualization.draw import draw

    drawing = draw(**options)
    if options["out"] is None:
        _echo(drawing.dot.rstrip())


@click.command()
@click.argument("sentence", nargs=-1, required=True)
@click.option("--brief", is_flag=True, help="Leave out the tree's questions.")
@_inputs
@click.option("--transition-scale", type=float, help="As for `build`.")
@click.option("--self-loop-scale", type=float, help="As for `build`.")
def explain(sentence: tuple[str, ...], brief: bool, **options: Any) -> None:
    """Follow a sentence through grammar, lexicon and tree.

    In SENTENCE, read(2) fixes a pronunciation and SIL a pause.
    """
    from cdgraph.visualization.explain import explain

    _echo(explain(" ".join(sentence), **options).text(questions=not brief))


@click.command()
@click.option("--out", default="out/demo", show_default=True, metavar="DIR", help="For its files.")
def demo(out: str) -> None:
    """Build a small graph, explain it and recognise speech."""
    from cdgraph.teaching.demo import demo

    demo(out, show=_echo)
