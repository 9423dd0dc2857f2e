"""Random few-mode experiments, built once here and once from symplectic matrices in The Walrus (ħ = 2)."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq
from thewalrus import quantum, symplectic

from biphoton.gaussian import Detector, JointAmplitude, State, click_probability, photon_number_distribution

LINES = np.array([-30e9, 50e9])
PORTS = ("a", "b")
MOST = 3


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def squeezed_covariance(pairing, mean_pairs):
    """The state exp(g/2 Σ pairing_jk a_j† a_k† − h.c.)|0⟩, with g from its mean photon number."""
    generator = np.block([[pairing.real, pairing.imag], [pairing.imag, -pairing.real]])
    gain = brentq(lambda g: (np.trace(expm(2 * g * generator)) - 8) / 8 - mean_pairs, 0, 1, xtol=1e-15)
    return expm(2 * gain * generator)


def random_experiment(seed, process, displaced):
    rng = np.random.default_rng(seed)
    values, mean_pairs = complex_normal(rng, 2, 2), rng.uniform(0.1, 0.6)
    pairing = np.zeros((4, 4), complex)
    if process == "type-0":
        values = pairing[:2, :2] = values + values.T
    else:
        pairing[:2, 2:], pairing[2:, :2] = values, values.T
    amplitude = JointAmplitude(values, LINES, LINES, discrete=True)
    state = State.pairs(amplitude, mean_pairs, signal="a", idler="a" if process == "type-0" else "b")
    mean, covariance = np.zeros(8), squeezed_covariance(pairing, mean_pairs)

    for _ in range(2):
        for index, port in enumerate(PORTS if displaced else ()):
            alpha = 0.3 * complex_normal(rng, 2)
            state = state.displace(port, alpha, LINES, np.vdot(alpha, alpha).real, discrete=True)
            mean = mean + np.concatenate([np.kron(np.eye(2)[index], 2 * part) for part in (alpha.real, alpha.imag)])
        split, passed = rng.uniform(0.2, 0.9, (2, 2))
        loss, angle, delay, dispersion = rng.uniform(0.4, 1, 4) * [1, 6, 2e-11, 1e-22]
        state = (
            state.phase("a", angle)
            .delay("a", delay)
            .disperse("a", dispersion, centre=7e9)
            .beam_splitter("a", "b", lambda f, split=split: np.interp(f, LINES, split))
            .filter("a", lambda f, passed=passed: np.interp(f, LINES, passed))
            .attenuate("b", loss)
        )
        phases = angle + 2 * np.pi * LINES * delay + dispersion * (2 * np.pi * (LINES - 7e9)) ** 2 / 2
        t, r = np.diag(np.sqrt(split)), np.diag(np.sqrt(1 - split))
        optics = symplectic.interferometer(np.block([[t, -r], [r, t]]) * np.exp(1j * np.r_[phases, 0, 0]))
        mean, covariance = optics @ mean, optics @ covariance @ optics.T
        for mode, transmission in enumerate([*passed, loss, loss]):
            mean, covariance = symplectic.loss(mean, covariance, transmission, mode)
    return state, mean, covariance


def per_mode_distribution(mean, covariance):
    return np.einsum("aabbccdd->abcd", quantum.density_matrix(mean, covariance, cutoff=MOST + 1)).real


def per_mode_detectors():
    return [Detector(port, band=(line - 1, line + 1)) for port in PORTS for line in LINES]


@pytest.fixture(
    params=[
        (seed, process, displaced) for seed in range(3) for process in ("type-II", "type-0") for displaced in (0, 1)
    ],
    ids=str,
)
def experiment(request):
    return random_experiment(*request.param)


def test_the_distribution_over_four_modes_agrees(experiment):
    state, mean, covariance = experiment
    found = photon_number_distribution(state, per_mode_detectors(), MOST)
    np.testing.assert_allclose(found, per_mode_distribution(mean, covariance), rtol=1e-9, atol=0)


def test_the_distribution_over_two_ports_agrees(experiment):
    state, mean, covariance = experiment
    expected = np.zeros((2 * MOST + 1,) * 2)
    for counts, probability in np.ndenumerate(per_mode_distribution(mean, covariance)):
        expected[sum(counts[:2]), sum(counts[2:])] += probability
    found = photon_number_distribution(state, [Detector("a"), Detector("b")], MOST)
    np.testing.assert_allclose(found, expected[: MOST + 1, : MOST + 1], rtol=1e-9, atol=0)


def test_every_click_pattern_agrees(experiment):
    state, mean, covariance = experiment

    def vacuum_overlap(modes):
        centre, spread = quantum.reduced_gaussian(mean, covariance, modes) if modes else (np.zeros(0), np.eye(0))
        husimi = (spread + np.eye(len(spread))) / 2
        return np.exp(-centre @ np.linalg.solve(husimi, centre) / 4) / np.sqrt(np.linalg.det(husimi))

    detectors = per_mode_detectors()
    for pattern in np.ndindex(2, 2, 2, 2):
        expected = sum(
            (-1) ** (sum(pattern) - sum(free)) * vacuum_overlap([mode for mode in range(4) if not free[mode]])
            for free in np.ndindex(*np.add(pattern, 1))
        )
        lit, dark = ([d for d, bit in zip(detectors, pattern, strict=True) if bit == wanted] for wanted in (1, 0))
        assert click_probability(state, lit, dark=dark) == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_renormalised_covariance_agrees(experiment):
    state, _, covariance = experiment
    expected = quantum.Qmat(covariance).conj() - np.eye(8)
    assert np.linalg.norm(state.covariance("a", "b") - expected) < 1e-12 * np.linalg.norm(expected)
