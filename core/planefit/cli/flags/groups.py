"""`--by`: the flags that divide a table's rows into sets, each with a fit of its own."""

from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Annotated, Any

from planefit.cli.flags.declare import flag
from planefit.cli.flags.model import ModelFlags
from planefit.errors import InputError

# The flags of output that groups honour. Any other is refused, so that a new one is never ignored.
_WITH_GROUPS = frozenset({"output", "keep", "json", "rows", "viewpoint"})


@dataclass(frozen=True)
class GroupFlags:
    """Which columns hold the keys, and the one output that only groups have."""

    by: Annotated[
        list[str] | None,
        flag(
            "--by", value="NAME", says="Fit each group with one value of this column. Repeatable."
        ),
    ] = None
    csv: Annotated[bool, flag("--csv", says="With --by, print CSV: a row for each group.")] = False

    def check(self, model: ModelFlags, *outputs: Any) -> None:
        """Refuse, before any work, what groups cannot have. `outputs` are dataclasses of flags."""
        if not self.by:
            if self.csv:
                raise InputError("--csv prints a row for each group, so it needs --by")
            return
        given = [
            field.name
            for flags in outputs
            for field in fields(flags)
            if getattr(flags, field.name) != field.default
        ]
        if self.csv and "json" in given:
            raise InputError("--json and --csv would both be printed; give one")
        for name in ["count"] * (model.count != 1) + given:
            if name not in _WITH_GROUPS:
                raise InputError(
                    f"--{name.replace('_', '-')} cannot go with --by, which gives each group one "
                    "hyperplane; --json and --csv print them all, and --output writes each row"
                )


def key_column(texts: list[str]) -> list[Any]:
    """Return a column's keys, with None for an empty cell.

    They are numbers if that loses nothing, so that 9 comes before 10 and yet 007 stays as it is.
    """
    keys: dict[str, Any] = {text: text.strip() for text in set(texts) if text.strip()}
    with suppress(ValueError):
        if all(str(int(key)) == key for key in keys.values()):
            keys = {text: int(key) for text, key in keys.items()}
    return list(map(keys.get, texts))
