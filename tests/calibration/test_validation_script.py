"""The validation script, on a folder in the published layout whose numbers come from closed forms."""

import importlib
import json
import sys
from pathlib import Path

import numpy as np
import pytest

RATE, SHARE, EFFICIENCY, PAIRS_PER_MW, CONTRAST = 4.09e9, 0.393, 0.17, 4e-4, 0.99
DARK, DEAD = 1e3, 25e-9


def expected(power):
    """One output a user and two pairs of outputs, with accidentals that do not interfere."""
    light = RATE * PAIRS_PER_MW * power * EFFICIENCY / 2
    live = 1 / (1 + (light + DARK) * DEAD)
    true, accidental = light * SHARE * EFFICIENCY, 2 * (light + DARK) ** 2 / RATE
    return (light + DARK) * live, (true + accidental) * live**2, CONTRAST * true / (true + accidental)


def write_folder(folder):
    def levels(place):
        values = {"low": expected(0.21)[place], "high": expected(22.9)[place]}
        return {level: {"avg": [value], "std": [value / 1000]} for level, value in values.items()}

    pairs = {"singles_A": levels(0), "singles_B": levels(0), "rates": levels(1), "visibilities": levels(2)}
    events = np.geomspace(3e3, 1e7, 12)
    counts = events / (1 + events * DEAD)
    curve = {"count_rates": counts.tolist(), "eff_efficiencies": (counts / (events - DARK)).tolist()}
    documents = {
        "eight_channels_low_high_power.json": pairs | {"mu": {"high": [[PAIRS_PER_MW * 22.9 / 2]]}},
        "jsi_8x8.json": {"coinc_set": [[expected(14.6)[1] / 1e3]]},
        "snspd_efficiency_vs_rate.json": curve | {f"{name}2": values for name, values in curve.items()},
    }
    for name, document in documents.items():
        (folder / name).write_text(json.dumps(document))
    scan = [(PAIRS_PER_MW * power / 2, 100 * expected(power)[2], expected(power)[1] / 2) for power in (2, 8, 14, 20)]
    header = "mu,visibility_pct,coinc_one_port_pair_hz"
    np.savetxt(folder / "visibility_vs_mu.csv", scan, delimiter=",", header=header, comments="")
    offsets = np.linspace(-0.6, 0.6, 41)
    passed = np.column_stack([offsets, 2 ** -((offsets / 0.33) ** 6)])
    np.savetxt(folder / "dwdm_100ghz_transmission.csv", passed, delimiter=",", header="nm,transmission", comments="")


def test_script_recovers_the_inputs_and_predicts_the_rates(tmp_path, monkeypatch, capsys):
    write_folder(tmp_path)
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "validation")
    monkeypatch.setattr(sys, "argv", ["mueller2024.py", str(tmp_path), "-o", str(tmp_path / "out"), "--quick"])
    importlib.import_module("mueller2024").main()
    results = json.loads((tmp_path / "out" / "mueller2024.json").read_text())
    assert results["inputs"]["users.bob.detectors.dead_time"] == "25 ns"
    assert results["fitted"]["source.pairs_per_power"] == pytest.approx([PAIRS_PER_MW], rel=0.03)
    measured, predicted = results["high_power"]["measured"], results["high_power"]["predicted"]
    for name in ("singles_a", "coincidences"):
        assert predicted[name] == pytest.approx(measured[name], rel=0.02)
    # Double pairs in one mode still interfere in part, which the closed form leaves out.
    assert 0.75 < predicted["fall"][0] / measured["fall"][0] < 1
    assert "fall in visibility" in capsys.readouterr().out
    assert (tmp_path / "out" / "mueller2024.png").stat().st_size > 10_000
