"""The command `adapt`."""

from typing import Any

import click

from cdgraph.cli.lexicons import lexicon_options
from cdgraph.cli.recognition import speech_options


@click.command()
@click.option("--out", required=True, metavar="DIR", help="For the adapted model.")
@click.option("--lexicon", metavar="FILE", help="Adapt on the transcripts, with this lexicon.")
@click.option("--graph", metavar="DIR", help="Adapt on what is recognised with this graph.")
@click.option("--per-speaker", is_flag=True, help="Give each speaker means of their own.")
@click.option(
    "--method",
    type=click.Choice(["both", "tree", "mixtures"]),
    default="both",
    show_default=True,
    help="What is adapted: the tree's nodes, each density, or both.",
)
@click.option(
    "--discount",
    type=click.Choice(["saturating", "constant"]),
    default="saturating",
    show_default=True,
    help="Whether a parent with few frames weighs less than the prior count.",
)
@click.option(
    "--tree-prior", default=1000.0, show_default=True, help="The prior count of a node, in frames."
)
@click.option(
    "--density-prior", default=10.0, show_default=True, help="The prior count of a density."
)
@click.option("--block-size", type=int, help="Update after so many utterances; 1 is incremental.")
@click.option(
    "--forgetting", default=0.0, help="The share of earlier speech forgotten at each block."
)
@click.option(
    "--passes",
    type=int,
    help="Rounds through the corpus, without blocks.  [default: until they settle]",
)
@speech_options
@lexicon_options
def adapt(**options: Any) -> None:
    """Adapt a model's means to new speakers or a new channel."""
    from cdgraph.training import adapt

    adapt.adapt(**options)
