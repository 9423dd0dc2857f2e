"""Seeded random scenarios with few modes, so that the dense engine can follow."""

import numpy as np

from biphoton import Scenario


def _user(rng, encoding, channel):
    detectors = [
        {
            "efficiency": rng.uniform(0.3, 1),
            "dark_count_rate": f"{rng.uniform(0, 200)} kHz",
            "afterpulse_probability": rng.uniform(0, 0.05),
            "jitter": f"{rng.choice([0, 30, 60])} ps",
        }
        for _ in range(4)
    ]
    fiber = {"length": f"{rng.uniform(0, 60)} km", "attenuation": "0.05 dB/km"}
    fiber["dispersion"] = f"{rng.uniform(-25, 25)} ps^2/km"
    user = {"fiber": fiber, "background_rate": f"{rng.uniform(0, 100)} kHz", **channel}
    if encoding == "time-bin":
        interferometer = {
            "transmittance": rng.uniform(0.35, 0.65),
            "phase": f"{rng.uniform(-3, 3)} rad",
            "mode_match": rng.uniform(0.8, 1),
            "short_arm_loss": f"{rng.uniform(0, 1)} dB",
            "long_arm_loss": f"{rng.uniform(0, 1)} dB",
            "delay_mismatch": f"{rng.choice([0, 1]) * rng.uniform(-15, 15)} ps",
        }
        return user | {"interferometer": interferometer, "detectors": detectors[:2]}
    passive = rng.random() < 0.5
    analyzer = {
        "basis_choice": "passive" if passive else "active",
        "basis_probability": rng.uniform(0.3, 0.7),
        "misalignment": f"{rng.uniform(-8, 8)} deg" if rng.random() < 0.5 else rng.uniform(0, 0.04),
        "extinction": f"{rng.uniform(15, 30)} dB",
    }
    fiber |= {"pmd": f"{rng.uniform(0, 25)} ps", "pmd_angle": f"{rng.uniform(0, 90)} deg"}
    return user | {"analyzer": analyzer, "detectors": detectors if passive else detectors[:2]}


def random_link(seed, encoding="time-bin"):
    rng = np.random.default_rng(seed)
    pulse = {"shape": "gaussian", "fwhm": f"{rng.uniform(40, 70)} ps", "chirp": rng.uniform(-0.5, 0.5)}
    pump = {"repetition_rate": "1.1 GHz", "pulse": pulse}
    source = {"process": "type-II", "mean_pairs": 10 ** rng.uniform(-2, 0)}
    source["spectrum"] = {
        "shape": "gaussian",
        "fwhm": f"{rng.uniform(6, 14)} GHz",
        "offset": f"{rng.uniform(-3, 3)} GHz",
    }
    channels = [{}, {}]
    if seed % 3:
        widths, orders = rng.uniform(14, 22, 2), rng.integers(1, 3, 2)
        offsets = np.array([1, -1]) * 300 * (seed % 3 == 2) + rng.uniform(-3, 3, 2)
        channels = [
            {"channel": {"offset": f"{offset} GHz", "width": f"{width} GHz", "order": int(order)}}
            for offset, width, order in zip(offsets, widths, orders, strict=True)
        ]
        source |= {"process": "type-0", "counted_over": {"offset": "300 GHz", "width": "20 GHz"}}
        source["spectrum"] = {"shape": "sinc", "walk_off": "2 ps", "quadratic_phase": rng.uniform(-1, 1)}
        if seed % 3 == 1:
            source = {**source, "process": "type-II", "spectrum": {"shape": "gaussian", "fwhm": "20 GHz"}}
            del source["counted_over"]
    if encoding == "time-bin":
        pump["repetition_rate"] = str(rng.choice(["1.1 GHz", "500 MHz"]))
        pump["interferometer"] = {
            "delay": "600 ps",
            "transmittance": rng.uniform(0.4, 0.6),
            "phase": f"{rng.uniform(-3, 3)} rad",
        }
    else:
        source["polarization"] = {
            "imbalance": rng.uniform(-0.3, 0.3),
            "phase": f"{rng.uniform(-1, 1)} rad",
            "distinguishability": rng.uniform(0, 0.1),
        }
    return Scenario(
        {
            "encoding": encoding,
            "double_clicks": "random" if seed % 4 == 3 else "discard",
            "pump": pump,
            "source": source,
            "time_bins": {"width": f"{rng.uniform(80, 190)} ps"},
            "users": {
                name: _user(rng, encoding, channel) for name, channel in zip(("alice", "bob"), channels, strict=True)
            },
        }
    )
