"""Read text or bytes as a file."""

import pytest

from planefit.io.read import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture(params=["cell by cell", "with Arrow"])
def either_converter(request, monkeypatch):
    """Run a test of a short text also as if it were long."""
    if request.param == "with Arrow":
        monkeypatch.setattr("planefit.io.text.SHORT", 0)
