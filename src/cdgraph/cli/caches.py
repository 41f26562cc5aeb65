"""The command that shows and clears caches."""

from typing import Any

import click


@click.command()
@click.argument("directory", required=False)
@click.option("--clear", is_flag=True, help="Remove all entries.")
@click.option("--limit", type=float, metavar="GB", help="Remove the oldest, down to this size.")
def cache(**arguments: Any) -> None:
    """Show what the caches hold, or clear them.

    DIRECTORY is one that was given as --cache, or a store of training steps. Without it, the user's
    cache and the compiled kernels are shown.
    """
    from cdgraph.diagnostics.caches import cache

    click.echo(str(cache(**arguments)).encode(errors="backslashreplace"))
