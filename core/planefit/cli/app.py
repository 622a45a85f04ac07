"""The Typer application: the list of the subcommands, and the flags of `planefit` itself."""

from typing import Annotated

import typer

from planefit.cli import console
from planefit.cli.commands import (
    compare,
    compile,
    explain,
    fit,
    planes,
    plugins,
    predict,
    separate,
    verify,
)
from planefit.cli.flags.declare import Command
from planefit.cli.flags.specs_help import CLASS_SPECS, SPECS
from planefit.version import __version__

# The help is plain text, since Rich's markup would take the brackets and colons of a spec for tags.
app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        console.show([f"planefit {__version__}"])
        raise typer.Exit


@app.callback(epilog=SPECS)
def planefit(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Fit a hyperplane under any distance and any ordered criterion, and prove the optimum."""


app.command(cls=Command, epilog=SPECS)(fit.fit)
app.command(cls=Command, epilog=SPECS)(explain.explain)
app.command(cls=Command, epilog=SPECS)(compare.compare)
app.command(cls=Command)(planes.planes)
app.command(cls=Command, epilog=CLASS_SPECS)(separate.separate)
app.command(cls=Command)(predict.predict)
app.command(cls=Command)(verify.verify)
app.command(cls=Command)(plugins.plugins)
app.command("compile", cls=Command)(compile.compile_plugins)
