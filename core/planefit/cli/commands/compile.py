"""`planefit compile`."""

from planefit.cli import console
from planefit.display.text import visible
from planefit.plugin.registry import installed


def compile_plugins() -> None:
    """Compile now what a first fit would, and keep it for later runs."""
    with console.output_diverted():
        lines = [line for compiler in installed().compilers for line in compiler()]
    console.show([visible(line) for line in lines] or ["There is nothing to compile"])
