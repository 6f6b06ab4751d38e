import warnings

import pytest
import sievegraph as sg


@pytest.fixture
def load(tmp_path):
    """Writes a file and loads it. Any warning that a test does not expect is a failure."""

    def load(content, name="graph.csv", cls=sg.DiGraph, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return cls.load(tmp_path / name, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield load
