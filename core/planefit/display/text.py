"""Users' text, made safe to show, and long lists of numbers cut short."""

import unicodedata
from collections.abc import Iterable

# The most numbers that `abridged` shows.
_SHOWN = 8


def visible(text: str) -> str:
    """Escape the characters that a terminal would obey or hide."""
    return "".join(
        character
        if character.isprintable() or unicodedata.category(character) == "Zs"
        else ascii(character)[1:-1]
        for character in text
    )


def abridged(beta: Iterable[float]) -> str:
    """Write coefficients for a `repr`, leaving out the middle of a long list."""
    shown = [f"{value:.6g}" for value in beta]
    if len(shown) > _SHOWN:
        shown[_SHOWN // 2 : 1 - _SHOWN // 2] = ["..."]
    return f"[{', '.join(shown)}]"
