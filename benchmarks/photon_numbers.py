"""The joint photon-number distribution of one channel pair of a type-0 source."""

import math
import timeit

import numpy as np

from biphoton.gaussian import Detector, JointAmplitude, State, photon_number_distribution

PULSE_FWHM = 400e-12
SPECTRUM_FWHM = 9e12
OFFSET, WIDTH, FILTER_ORDER = 400e9, 50e9, 4
MEAN_PAIRS = 0.036


def type0_amplitude(signal: np.ndarray, idler: np.ndarray) -> np.ndarray:
    pump = -((math.pi * PULSE_FWHM * (signal + idler)) ** 2) / (2 * math.log(2))
    phase_matching = -2 * math.log(2) * ((signal - idler) / 2 / SPECTRUM_FWHM) ** 2
    return np.exp(pump + phase_matching)


def flat_top(detuning: np.ndarray) -> np.ndarray:
    return 2.0 ** -(np.abs(2 * detuning / WIDTH) ** (2 * FILTER_ORDER))


def channel_pair_distribution(*, spacing: float = 0.6e9, half_band: float = 36e9) -> np.ndarray:
    """P[n_A, n_B] up to 10 photons each, behind the two channel filters, for one pump pulse.

    Everything is built from scratch. The default grid gives each entry a relative error below 1e-4.
    """
    amplitude = JointAmplitude.from_function(
        type0_amplitude,
        (OFFSET - half_band, OFFSET + half_band),
        (-OFFSET - half_band, -OFFSET + half_band),
        spacing=spacing,
        partial=True,
    )
    channel = (OFFSET - WIDTH / 2, OFFSET + WIDTH / 2)
    state = (
        State.pairs(amplitude, MEAN_PAIRS, signal="alice", idler="bob", counted_over=channel)
        .filter("alice", lambda frequency: flat_top(frequency - OFFSET))
        .filter("bob", lambda frequency: flat_top(frequency + OFFSET))
    )
    return photon_number_distribution(state, [Detector("alice"), Detector("bob")], 10)


if __name__ == "__main__":
    seconds = min(timeit.repeat(channel_pair_distribution, number=1, repeat=7))
    error = np.abs(channel_pair_distribution() / channel_pair_distribution(spacing=0.3e9, half_band=48e9) - 1).max()
    print(f"{seconds * 1e3:.0f} ms; largest relative deviation from a finer and wider grid: {error:.1e}")
