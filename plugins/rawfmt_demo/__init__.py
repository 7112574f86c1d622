"""`rawfmt demo`: the main job on a synthetic storm."""

from pathlib import Path
from typing import Annotated

import typer

from rawfmt.plugin import Command, hookimpl


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to work in; it is made if need be.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the files of an earlier demo.")] = False,
) -> None:
    """Make a synthetic storm with a few planted errors, then validate, convert and analyse it."""
    from rawfmt_demo.tour import tour

    tour(folder, force)


@hookimpl
def rawfmt_commands() -> list[Command]:
    """The command of this plugin."""
    return [Command(name="demo", function=demo, example="rawfmt demo demo")]
