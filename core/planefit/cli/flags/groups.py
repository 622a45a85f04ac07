"""`--by`: the flags that divide a table's rows into sets, each with a fit of its own."""

from dataclasses import dataclass
from typing import Annotated, Any

from planefit.cli.flags.declare import flag
from planefit.errors import InputError


@dataclass(frozen=True)
class GroupFlags:
    """Which columns hold the keys, and the one output that only groups have."""

    by: Annotated[
        list[str] | None,
        flag("--by", value="NAME", says="Fit each group with one value of this column. Repeatable."),
    ] = None
    csv: Annotated[bool, flag("--csv", says="With --by, print CSV: a row for each group.")] = False

    def check(self, conflicts: dict[str, bool]) -> None:
        """Refuse, before any work, the flags that groups cannot have, given whether each is set."""
        if self.csv and not self.by:
            raise InputError("--csv prints a row for each group, so it needs --by; or use --output")
        for name, given in conflicts.items() if self.by else ():
            if given:
                raise InputError(
                    f"{name} cannot go with --by, which gives each group one hyperplane of its "
                    "own; --json and --csv print them all, and --output writes each row's residual"
                )


def key_column(texts: list[str]) -> list[Any]:
    """Return a column's keys, with None for an empty cell.

    They are numbers if that loses nothing, so that 9 comes before 10 and yet 007 stays as it is.
    """
    keys: dict[str, Any] = {text: text.strip() for text in set(texts) if text.strip()}
    try:
        if all(str(int(key)) == key for key in keys.values()):
            keys = {text: int(key) for text, key in keys.items()}
    except ValueError:
        pass
    return list(map(keys.get, texts))
