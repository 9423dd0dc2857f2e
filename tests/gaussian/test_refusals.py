"""Bad arguments and inadequate grids raise an error that says what to change."""

import math

import numpy as np
import pytest

from biphoton._errors import InputError
from biphoton.gaussian import (
    Detector,
    JointAmplitude,
    State,
    click_probability,
    factorial_moment,
    generating_function,
    photon_number_distribution,
    vacuum_probability,
)

BAND = (-120e9, 120e9)
LINE = JointAmplitude([[1]], [0], [0], discrete=True)
SIGNAL, IDLER = Detector("signal"), Detector("idler")


def ridge(signal, idler):
    return np.exp(-(((signal + idler) / 8e9) ** 2) - ((signal - idler) / 80e9) ** 2)


def sampled(function=ridge, band=BAND, spacing=2e9, **options):
    return JointAmplitude.from_function(function, band, (-band[1], -band[0]), spacing=spacing, **options)


def source(spacing=2e9):
    return State.pairs(sampled(spacing=spacing), 0.1)


def cut_out(**options):
    return State.pairs(sampled(band=(-10e9, 70e9), spacing=1e9, partial=True), 0.1, **options)


def gaussian(centre, width):
    return lambda frequency: np.exp(-(((frequency - centre) / width) ** 2))


def laser(port):
    return State().displace(port, [1], [0], 1, discrete=True)


def interferometer(delay):
    return source().beam_splitter("signal", "long").delay("long", delay).beam_splitter("signal", "long")


GRIDS = [
    ("too narrow", lambda: sampled(band=(-50e9, 50e9))),
    ("too narrow", lambda: sampled(lambda s, i: np.exp(-(((s + i) / 8e9) ** 2)) * np.sinc((s - i) / 40e9))),
    ("too coarse", lambda: sampled(spacing=8e9)),
    ("too coarse", lambda: sampled(spacing=8e9, partial=True)),
    ("too coarse", lambda: sampled(lambda s, i: ridge(s, i) * (1 + np.exp(2j * np.pi * (s + i) * 500e-12)))),
    ("too coarse", lambda: source().filter("signal", lambda f: abs(f) < 21e9)),
    ("too coarse", lambda: source().filter("signal", gaussian(0, 0.5e9))),
    ("too narrow", lambda: State().displace(0, np.ones(20), np.arange(20), 1)),
    ("too coarse", lambda: State().displace(0, np.arange(20) == 9, np.arange(20), 1)),
    ("wraps round", lambda: factorial_moment(interferometer(500e-12), SIGNAL)),
    ("wraps round", lambda: factorial_moment(source().disperse("signal", 1e-21), Detector("signal", time=(0, 1)))),
    ("wraps round", lambda: factorial_moment(source(4e9), Detector("signal", band=(0, 20e9)))),
    ("near or beyond the cut", lambda: factorial_moment(cut_out(counted_over=(20e9, 40e9)), SIGNAL)),
    (
        "near or beyond the cut",
        lambda: factorial_moment(cut_out(counted_over=(20e9, 40e9)), Detector("signal", band=(200e9, 300e9))),
    ),
    ("counted_over: must be a signal band", lambda: cut_out()),
    ("counted_over: must be a signal band", lambda: cut_out(counted_over=(20e9, 68e9))),
    ("one lattice", lambda: source().combine(laser(0)).beam_splitter("signal", 0)),
    (
        "one lattice",
        lambda: source().combine(State.pairs(sampled(spacing=3e9), 1, signal=0, idler=1)).beam_splitter("signal", 0),
    ),
]
ARGUMENTS = [
    ("values: must have the shape", lambda: JointAmplitude([[1, 2]], [0], [0], discrete=True)),
    ("values: must be finite", lambda: JointAmplitude([[math.nan]], [0], [0], discrete=True)),
    ("values: must not vanish", lambda: JointAmplitude([[0]], [0], [0], discrete=True)),
    ("idler_frequencies: must be evenly", lambda: JointAmplitude(np.eye(9), np.arange(9), np.arange(9) ** 2)),
    ("signal_frequencies: must increase", lambda: JointAmplitude(np.eye(9), -np.arange(9), np.arange(9))),
    ("signal_band: must span", lambda: sampled(spacing=1.0)),
    ("spacing: must be positive", lambda: sampled(spacing=0)),
    ("tolerance: must be between", lambda: sampled(tolerance=0)),
    ("signal_band: must hold", lambda: sampled().reduced((1e12, 2e12), BAND)),
    ("mean_pairs: must be at least 0; got -1", lambda: State.pairs(LINE, -1)),
    ("mean_pairs: must be at most", lambda: State.pairs(LINE, 1e9)),
    ("order: must be high enough", lambda: State.pairs(LINE, 1, order=1)),
    ("counted_over: must hold", lambda: State.pairs(LINE, 1, counted_over=(1, 2))),
    ("must equal ψ", lambda: State.pairs(sampled(lambda s, i: ridge(s, i - 5e9)), 1, signal=0, idler=0)),
    ("the same, or separate", lambda: cut_out(signal=0, idler=0)),
    ("did you mean 'signal'", lambda: source().delay("singal", 0)),
    ("first: must be a port", lambda: source().beam_splitter("x", "y")),
    ("second: must differ", lambda: source().beam_splitter("signal", "signal")),
    ("transmission: must be between 0 and 1; got 3", lambda: source().attenuate("signal", 3)),
    ("transmission: must be between 0 and 1; got 2", lambda: source().filter("signal", lambda f: 0 * f + 2)),
    ("time: must be a finite real number", lambda: source().delay("signal", "3 ns")),
    ("other: must use ports of its own", lambda: source().combine(source())),
    ("time: must be a pair", lambda: Detector(0, time=(1, 0))),
    ("band: must be absent", lambda: Detector(0, time=(0, 1), band=(0, 1))),
    ("efficiency: must be between", lambda: Detector(0, efficiency=20)),
    ("time: must be absent", lambda: vacuum_probability(laser(0), Detector(0, time=(0, 1)))),
    ("must not share light", lambda: click_probability(source(), SIGNAL, dark=SIGNAL)),
    ("must not share light", lambda: click_probability(source(), [Detector(0, time=(0, 1)), Detector(0, band=(1, 2))])),
    ("detectors: must be a Detector", lambda: vacuum_probability(source(), "signal")),
    ("weights: must be", lambda: generating_function(source(), SIGNAL, 3)),
    ("max_photons: must be a whole", lambda: photon_number_distribution(source(), SIGNAL, 2.5)),
    ("max_photons: must give at most", lambda: photon_number_distribution(source(), [SIGNAL, IDLER], 1000)),
    ("orders: must be one number", lambda: factorial_moment(source(), SIGNAL, (1, 2))),
    ("clicking: must hold at most", lambda: click_probability(source(), [Detector(port) for port in range(9)])),
    ("eigenvalues of WΓ below 1", lambda: vacuum_probability(State.pairs(LINE, 3), SIGNAL, determinant_order=2)),
]


@pytest.mark.parametrize(("message", "attempt"), GRIDS + ARGUMENTS, ids=[message for message, _ in GRIDS + ARGUMENTS])
def test_the_error_names_the_problem(message, attempt):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_problem_too_large_for_memory_is_refused():
    frequencies = np.arange(400)
    state = State.pairs(JointAmplitude(np.eye(400), frequencies, frequencies, discrete=True), 1)
    with pytest.raises(InputError, match="must fit in 2 GiB"):
        photon_number_distribution(state, [SIGNAL, IDLER], 200)


def test_dispersion_that_no_detector_resolves_needs_no_finer_grid():
    found = click_probability(source().disperse("signal", 1e-19).delay("idler", 1e-3), [SIGNAL, IDLER])
    assert found == pytest.approx(click_probability(source(), [SIGNAL, IDLER]), rel=1e-12, abs=0)


def test_a_looser_tolerance_accepts_a_narrower_grid():
    number = sampled(band=(-70e9, 70e9), tolerance=0.05).schmidt().number
    assert number == pytest.approx(5.05, rel=0.05, abs=0)


def test_a_filter_shields_a_detector_from_the_cut():
    part, whole = cut_out(counted_over=(20e9, 40e9)), State.pairs(sampled(), 0.1, counted_over=(20e9, 40e9))
    found, expected = (click_probability(s.filter("signal", gaussian(30e9, 8e9)), SIGNAL) for s in (part, whole))
    assert found == pytest.approx(expected, rel=1e-4, abs=0)
