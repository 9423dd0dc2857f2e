import json
import os

import pytest

from biphoton._cli.main import main

# Set before NumPy loads: parallel test workers and BLAS threads would fight over the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


class Command:
    """Runs `biphoton` in this process, in an empty folder."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *words, expect=0):
        status = main([str(word) for word in words])
        shown = self._capsys.readouterr()
        assert status == expect, shown.err
        return shown.err if expect else shown.out

    def json(self, *words):
        return json.loads(self(*words, "--json"))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
