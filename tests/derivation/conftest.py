import itertools

import pytest

import ocp


@pytest.fixture
def load(tmp_path):
    """Read a model from the text of its file."""
    numbers = itertools.count()

    def read(text):
        path = tmp_path / f"model{next(numbers)}.toml"
        path.write_text(text, encoding="utf-8")
        return ocp.load(path)

    return read
