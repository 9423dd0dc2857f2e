"""Where the closed formulas of other packages are exact, biphoton gives their numbers."""

import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import biphoton

pytest.importorskip("bbm92_cw")
pytest.importorskip("tno.quantum.communication.qkd_key_rate")
peers = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "formula_limits.py")))


@pytest.mark.parametrize(
    ("mean_pairs", "noise"),
    [
        (0.001, {}),
        (0.1, {}),
        (1.0, {"dark_rate": 500.0}),
        (0.1, {"dark_rate": 500.0, "misalignment": 0.015}),
    ],
)
def test_one_schmidt_mode_gives_the_gain_and_qber_of_ma_fong_and_lo(mean_pairs, noise):
    assert biphoton.simulate(peers.pulsed_link(mean_pairs, 0)).links[0].schmidt_number == pytest.approx(1, rel=1e-5)
    for loss in (0, 1.5, 5, 10, 20, 30, 45, 60):
        expected = peers.ma_fong_lo(mean_pairs, loss, **noise)
        assert peers.simulated(peers.pulsed_link(mean_pairs, loss, **noise)) == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("window", [50e-12, 200e-12, 1e-9])
@pytest.mark.parametrize("length", [0, 10])
def test_a_dim_cw_link_with_gaussian_timing_gives_the_rates_of_bbm92_cw(window, length):
    jitter, bandwidth = 100e-12, 100e9
    spectrum = {"shape": "gaussian", "fwhm": f"{bandwidth} Hz"}
    spread = 2 * length * 21.7e-24 * 2 * math.pi * bandwidth
    peak_width = math.hypot(jitter, jitter, spread, 2 * math.log(2) / (math.pi * bandwidth))
    for loss in (3, 20, 40):
        common = {"window": window, "pair_rate": 1e6, "loss": loss, "dark_rate": 250.0, "misalignment": 0.01}
        found = peers.simulated(peers.cw_link(spectrum, jitter=jitter, length=length, **common))
        assert found == pytest.approx(peers.bbm92_cw(peak_width, **common), rel=0.01, abs=0)
