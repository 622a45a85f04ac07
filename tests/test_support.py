"""docs/support.md says what the plugins declare."""

from planefit import Backend, Formulation
from planefit_plugins.backends.common import packages
from tests.support_matrix import PAGE, built_in, page


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run: python -m tests.support_matrix"


def test_the_page_does_not_depend_on_the_extras(monkeypatch):
    here = page()
    monkeypatch.setattr(packages, "is_installed", lambda _: False)
    assert page() == here


def test_every_plugin_has_a_place_in_the_tables():
    rows = "\n".join(line for line in page().splitlines() if line.startswith("| `"))
    for plugin in (*built_in(Formulation), *built_in(Backend)):
        assert plugin.name in rows
