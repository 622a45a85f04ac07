"""Tables are aligned, plain and complete, whatever the text and the environment."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planefit.display.tables import table_lines
from planefit.display.text import visible


def test_columns_are_aligned_by_terminal_cells():
    rows = [["name", "x"], ["高さ", "1.5"], ["e\u0301", "-10"]]
    assert table_lines(rows, right=[1]) == ["name    x", "高さ  1.5", "e\u0301     -10"]


@pytest.mark.parametrize(
    "environment", [{}, {"FORCE_COLOR": "1"}, {"TERM": "dumb", "FORCE_COLOR": "1", "COLUMNS": "9"}]
)
@pytest.mark.parametrize("width", [None, 400])
def test_text_stays_text_whatever_the_environment(monkeypatch, environment, width):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    cells = ["[red]a[/b]", ":smile:", "http://a.b", "long " * 60 + "end"]
    assert table_lines([[*cells, "[b]\x1b[2J\t\n"]], width=width) == [
        "  ".join([*cells, r"[b]\x1b[2J\t\n"])
    ]


def test_a_width_wraps_only_the_last_column():
    lines = table_lines([["a b", "word " * 12 + "end"], ["c", "short"]], width=50)
    assert lines == ["a b  " + "word " * 8 + "word", "     word word word end", "c    short"]


def test_no_rows_give_no_lines():
    assert table_lines([]) == table_lines([], width=80) == []


@settings(max_examples=40)
@given(st.lists(st.text(max_size=60), min_size=1, max_size=4), st.none() | st.integers(1, 80))
def test_no_character_is_lost_or_left_for_a_terminal_to_obey(cells, width):
    text = "".join(table_lines([cells], width=width))
    assert text == visible(text)
    assert "".join(text.split()) == "".join(visible("".join(cells)).split())
