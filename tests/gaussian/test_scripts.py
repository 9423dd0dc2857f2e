"""The examples check themselves against closed forms; the benchmark is checked against a finer grid."""

import runpy
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("name", "rows"), [("unheralded_g2", 4), ("heralded_g2", 5), ("hong_ou_mandel", 4)])
def test_an_example_agrees_with_its_closed_form(name, rows, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert len(capsys.readouterr().out.splitlines()) == 1 + rows


def test_the_benchmark_reaches_its_accuracy():
    distribution = runpy.run_path(str(ROOT / "benchmarks" / "photon_numbers.py"))["channel_pair_distribution"]
    found = distribution()
    assert found.shape == (11, 11)
    np.testing.assert_allclose(found, distribution(spacing=0.4e9, half_band=44e9), rtol=1e-4, atol=0)
