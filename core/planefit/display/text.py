"""Users' text, made safe to show."""

import unicodedata


def visible(text: str) -> str:
    """Escape the characters that a terminal would obey or hide."""
    return "".join(
        character
        if character.isprintable() or unicodedata.category(character) == "Zs"
        else ascii(character)[1:-1]
        for character in text
    )
