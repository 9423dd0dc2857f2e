"""Lithium niobate against known values."""

import numpy as np
import pytest
from scipy.optimize import brentq

from biphoton._errors import InputError
from biphoton._spectra.crystal import crystal_mismatch, find_material

ROOM = 273.15 + 24.5


def test_indices_walk_off_and_width_of_type_two():
    crystal = crystal_mismatch("MgO:LiNbO3", "type-II", 1550e-9, ROOM)
    assert (crystal.signal.index, crystal.idler.index) == pytest.approx((2.208813, 2.130570), rel=3e-7)
    assert crystal.walk_off_per_length == pytest.approx(0.2884e-9, rel=2e-4)

    def above_half(omega):
        return np.sinc(crystal.mismatch(omega, -omega) * 0.012 / np.pi) ** 2 - 0.5

    width = (brentq(above_half, 0, 8e11) - brentq(above_half, -8e11, 0)) / (2 * np.pi)
    assert width == pytest.approx(128e9, rel=2e-3)


@pytest.mark.parametrize("process", ["type-II", "type-0", "type-I"])
def test_mismatch_follows_its_taylor_series(process):
    crystal = crystal_mismatch("PPLN", process, 1550e-9, 320)
    signal, idler = np.array([[0.0], [3e12], [-2e12]]), np.array([0.0, -3e12, 1e12])
    terms = ((1, crystal.signal, signal), (1, crystal.idler, idler), (-1, crystal.pump, signal + idler))
    series = sum(sign * (wave.group_delay * omega + wave.dispersion * omega**2 / 2) for sign, wave, omega in terms)
    np.testing.assert_allclose(crystal.mismatch(signal, idler), series, rtol=1e-3)
    assert (crystal.walk_off_per_length == 0) == (process != "type-II")


def test_heat_raises_the_extraordinary_index_most():
    cold, hot = (crystal_mismatch("LN", "type-II", 1550e-9, kelvin) for kelvin in (ROOM, ROOM + 100))
    assert hot.idler.index - cold.idler.index > 2 * (hot.signal.index - cold.signal.index) > 0


@pytest.mark.parametrize("name", ["LiNbO3", "LiNbO₃", "5% MgO:PPLN", "lithium niobate", "MgO-doped lithium niobate"])
def test_spellings(name):
    assert find_material(name).name == "MgO:LiNbO3"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("KTP", "type-II", 1550e-9, ROOM), "material: 'KTP'"),
        (("LN", "type-2", 1550e-9, ROOM), "process"),
        (("LN", "type-0", 810e-9, ROOM), "wavelength.*pump.*810 nm"),
        (("LN", "type-0", 1550e-9, 40), "temperature.*-233"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        crystal_mismatch(*arguments)


def test_detunings_outside_the_equation_are_refused():
    with pytest.raises(InputError, match="modelled from 500 to 4000 nm"):
        crystal_mismatch("LN", "type-0", 1550e-9, ROOM).mismatch(1e15, -1e15)
