"""The flags that several commands share."""

from typing import Annotated

import typer

from rawfmt.diagnostics import KEPT

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="The files; - is standard input.")]
From = Annotated[
    str | None, typer.Option("--from", metavar="FORMAT", help="The input's format, if not to be detected.")
]
To = Annotated[
    str | None, typer.Option("--to", metavar="FORMAT", help="The output's format, if its name does not say.")
]
Option = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="An option of a format; 'rawfmt formats NAME' lists them."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace output that exists.")]
All = Annotated[bool, typer.Option("--all", help=f"Show {KEPT} diagnostics of each kind, and every loss.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Jobs = Annotated[int, typer.Option("--jobs", "-j", metavar="N", help="Work in N processes on this machine.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at this address.")
]
