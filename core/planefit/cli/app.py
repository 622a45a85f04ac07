"""The subcommands."""

from typing import Annotated

import typer

from planefit import __version__
from planefit.cli import console
from planefit.cli.commands import compare, compile, explain, fit, plugins, predict
from planefit.cli.flags import shared

# Without Rich's markup, specs in the help stay as typed, and no run pays for importing it.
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


@app.callback(epilog=shared.SPECS)
def planefit(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Fit a hyperplane under any distance and any ordered criterion, and prove the optimum."""


app.command(epilog=shared.SPECS)(fit.fit)
app.command(epilog=shared.SPECS)(explain.explain)
app.command()(plugins.plugins)
app.command("compile")(compile.compile_plugins)
app.command(epilog=shared.SPECS)(compare.compare)
app.command()(predict.predict)
