"""Phase mismatch of a periodically poled crystal, from its Sellmeier equations."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from biphoton._errors import InputError, suggestion
from biphoton._units import SPEED_OF_LIGHT

Floats = NDArray[np.float64]
_ZERO_CELSIUS = 273.15


@dataclass(frozen=True)
class Sellmeier:
    """The temperature-dependent form of Gayer et al. 2008, with coefficients for wavelengths in µm."""

    a: tuple[float, float, float, float, float, float]
    b: tuple[float, float, float, float]

    def index(self, wavelength: ArrayLike, temperature_kelvin: float) -> Floats:
        (a1, a2, a3, a4, a5, a6), (b1, b2, b3, b4) = self.a, self.b
        celsius = temperature_kelvin - _ZERO_CELSIUS
        f = (celsius - 24.5) * (celsius + 570.82)
        squared = (np.asarray(wavelength) * 1e6) ** 2
        ultraviolet = (a2 + b2 * f) / (squared - (a3 + b3 * f) ** 2)
        infrared = (a4 + b4 * f) / (squared - a5**2)
        return np.sqrt(a1 + b1 * f + ultraviolet + infrared - a6 * squared)


@dataclass(frozen=True)
class Material:
    """`spellings` matches a name that is reduced to its lower-case letters and digits."""

    name: str
    spellings: str
    ordinary: Sellmeier
    extraordinary: Sellmeier
    wavelengths: tuple[float, float]
    celsius: tuple[float, float]


MATERIALS = (
    Material(
        name="MgO:LiNbO3",
        spellings=r"(5(mol)?)?(mgo?(doped)?)?(congruent)?(pp)?(linbo[3₃]|c?ln|lithiumniobate)((5(mol)?)?mgo)?|ppmgo?ln",
        ordinary=Sellmeier((5.653, 0.1185, 0.2091, 89.61, 10.85, 1.97e-2), (7.941e-7, 3.134e-8, -4.641e-9, -2.188e-6)),
        extraordinary=Sellmeier(
            (5.756, 0.0983, 0.2020, 189.32, 12.52, 1.32e-2), (2.860e-6, 4.7e-8, 6.113e-8, 1.516e-4)
        ),
        # Both ranges are assumed, not checked against the publication.
        wavelengths=(0.5e-6, 4e-6),
        celsius=(20.0, 200.0),
    ),
)
# The polarisations of pump, signal and idler.
_PROCESSES = {"type-II": "ooe", "type-0": "eee", "type-I": "eoo"}


@dataclass(frozen=True)
class Wave:
    """One polarisation about its carrier `omega`. Call it with angular detunings for k(ω) − k(carrier) in 1/m."""

    material: Material
    sellmeier: Sellmeier
    omega: float
    temperature_kelvin: float

    def __call__(self, detuning: ArrayLike) -> Floats:
        omega = self.omega + np.asarray(detuning, dtype=float)
        low, high = self.detuning_range
        if omega.size and not (self.omega + low <= omega.min() and omega.max() <= self.omega + high):
            worst = omega.min() if omega.min() < self.omega + low else omega.max()
            raise InputError(f"{_wavelength_rule(self.material)}; the spectrum needs {worst / 2e12 / np.pi:.4g} THz")
        return self._wavenumber(omega) - self._wavenumber(self.omega)

    @property
    def detuning_range(self) -> tuple[float, float]:
        """The angular detunings for which the equation holds."""
        shortest, longest = self.material.wavelengths
        return 2 * np.pi * SPEED_OF_LIGHT / longest - self.omega, 2 * np.pi * SPEED_OF_LIGHT / shortest - self.omega

    @property
    def index(self) -> float:
        return float(self._wavenumber(self.omega) * SPEED_OF_LIGHT / self.omega)

    @property
    def group_delay(self) -> float:
        """dk/dω in s/m."""
        step = 1e-4 * self.omega
        return float(self._wavenumber(self.omega + step) - self._wavenumber(self.omega - step)) / (2 * step)

    @property
    def dispersion(self) -> float:
        """d²k/dω² in s²/m."""
        step = 1e-3 * self.omega
        return float(np.diff(self._wavenumber(self.omega + step * np.array([-1, 0, 1])), 2)[0]) / step**2

    def _wavenumber(self, omega: float | Floats) -> Floats:
        index = self.sellmeier.index(2 * np.pi * SPEED_OF_LIGHT / omega, self.temperature_kelvin)
        return index * omega / SPEED_OF_LIGHT


@dataclass(frozen=True)
class Mismatch:
    """Δk = k_signal + k_idler − k_pump in 1/m, with the poling matched at degeneracy.

    With this sign Δk of type-II grows with the signal's frequency, so that δk″ and `cubic_phase` have the same sign.
    """

    pump: Wave
    signal: Wave
    idler: Wave

    def mismatch(self, omega_signal: ArrayLike, omega_idler: ArrayLike) -> Floats:
        """At angular detunings from degeneracy, which broadcast."""
        return self.signal(omega_signal) + self.idler(omega_idler) - self.pump(np.add(omega_signal, omega_idler))

    __call__ = mismatch

    @property
    def walk_off_per_length(self) -> float:
        """How much later the signal leaves than the idler, in s/m; zero if they share a polarisation."""
        return self.signal.group_delay - self.idler.group_delay


def find_material(name: str) -> Material:
    reduced = re.sub(r"[\W_]", "", str(name).lower())
    for material in MATERIALS:
        if re.fullmatch(material.spellings, reduced):
            return material
    raise InputError(f"material: '{name}' is not known; {suggestion(str(name), (known.name for known in MATERIALS))}")


def crystal_mismatch(material: str, process: str, wavelength: float, temperature_kelvin: float) -> Mismatch:
    """`wavelength` is the vacuum wavelength of degenerate photons."""
    crystal = find_material(material)
    if process not in _PROCESSES:
        raise InputError(f"process: '{process}' is not known; {suggestion(process, _PROCESSES)}")
    if not (crystal.wavelengths[0] <= wavelength / 2 and wavelength <= crystal.wavelengths[1]):
        raise InputError(f"wavelength: {_wavelength_rule(crystal)}, for the pump too; got {wavelength * 1e9:g} nm")
    (coldest, hottest), celsius = crystal.celsius, temperature_kelvin - _ZERO_CELSIUS
    if not coldest <= round(celsius, 9) <= hottest:
        raise InputError(
            f"temperature: {crystal.name} is modelled from {coldest:g} to {hottest:g} °C; got {celsius:g} °C"
        )
    omega = 2 * np.pi * SPEED_OF_LIGHT / wavelength
    equations = {"o": crystal.ordinary, "e": crystal.extraordinary}
    carriers = zip(_PROCESSES[process], (2 * omega, omega, omega), strict=True)
    return Mismatch(*(Wave(crystal, equations[axis], carrier, temperature_kelvin) for axis, carrier in carriers))


def _wavelength_rule(material: Material) -> str:
    return f"{material.name} is modelled from {material.wavelengths[0] * 1e9:g} to {material.wavelengths[1] * 1e9:g} nm"
