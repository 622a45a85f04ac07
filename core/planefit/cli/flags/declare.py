"""How flags are declared.

A flag is a parameter annotated with `flag(...)`. Flags that belong together are the fields of a
dataclass, which a command under `@grouped` takes as one parameter. A subclass withdraws a flag by
making it a field with `init=False`.
"""

import dataclasses
import functools
import inspect
from collections import Counter
from collections.abc import Callable
from typing import Any, get_args

from typer import Option
from typer.core import TyperCommand

from planefit.errors import InputError

#: Follows `flag(...)` in the annotation of a flag that may be given only once. Any other flag keeps
#: its last value, which would mislead where a second `--columns` seems to add to the first.
ONCE = "once"


def flag(*names: str, value: str | None = None, says: str) -> Any:
    """Return the annotation of a flag, with the placeholder of its value and its line of help."""
    return Option(*names, metavar=value, help=says)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter, and hand the command the dataclass."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(kind := parameter.annotation):
            groups[name] = kind
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: kind(**{each: values.pop(each) for each in inspect.signature(kind).parameters})
            for name, kind in groups.items()
        }
        command(**values, **built)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    return run


class Command(TyperCommand):
    """A subcommand that refuses a second use of a flag which is marked `ONCE`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # The parser empties the list that it is given, and returns a parameter for each use.
        _, _, uses = self.make_parser(ctx).parse_args(list(args))
        assert self.callback is not None
        declared = inspect.signature(self.callback).parameters
        for each, count in Counter(uses).items():
            marks = get_args(declared[each.name].annotation) if each.name in declared else ()
            if count > 1 and ONCE in marks:
                raise InputError(
                    f"{each.opts[0]} is given twice; give it once, with all that it should say"
                )
        return super().parse_args(ctx, args)
