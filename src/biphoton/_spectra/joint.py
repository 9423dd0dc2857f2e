"""Joint amplitudes ψ, as functions of the sum ω₊ = ω_signal + ω_idler and of ν = (ω_signal − ω_idler)/2.

A `symmetric` amplitude (type-0/I) does not tell its photons apart: it is defined for ν ≥ 0 and mirrored.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from biphoton._spectra.curves import Curve, Interval


def _mirrored(band: Interval) -> Interval:
    return -abs(band[1]), abs(band[1])


@dataclass(frozen=True)
class Product:
    """ψ = α(ω₊) Φ(ν). A cw pump has no α: it holds ω₊ at zero."""

    pump: Curve | None
    phase_matching: Curve
    symmetric: bool

    @property
    def continuous(self) -> bool:
        return self.pump is None

    def along_difference(self, difference: np.ndarray) -> np.ndarray:
        return self.phase_matching(np.abs(difference) if self.symmetric else difference)

    def __call__(self, total: np.ndarray, difference: np.ndarray) -> np.ndarray:
        pump = np.ones_like(total) if self.pump is None else self.pump(total)
        return pump * self.along_difference(difference)

    def bands(self, floor: float) -> tuple[Interval, Interval]:
        """Where ω₊ and ν lie."""
        difference = self.phase_matching.band(floor)
        total = (0.0, 0.0) if self.pump is None else self.pump.band(floor)
        return total, _mirrored(difference) if self.symmetric else difference

    def reaches(self, floor: float) -> tuple[float, float]:
        """How far the mean and the difference of the two emission times go."""
        return math.inf if self.pump is None else self.pump.reach(floor), self.phase_matching.reach(floor)


@dataclass(frozen=True, eq=False)
class Gridded:
    """ψ from samples `values[signal, idler]` on ascending axes; zero outside them."""

    signal: np.ndarray
    idler: np.ndarray
    values: np.ndarray
    symmetric: bool
    continuous: ClassVar[bool] = False

    @cached_property
    def _splines(self) -> list[Any]:
        from scipy.interpolate import RectBivariateSpline

        parts = (self.values.real, self.values.imag) if np.iscomplexobj(self.values) else (self.values,)
        return [RectBivariateSpline(self.signal, self.idler, part, kx=5, ky=5) for part in parts]

    def __call__(self, total: np.ndarray, difference: np.ndarray) -> np.ndarray:
        difference = np.abs(difference) if self.symmetric else difference
        signal, idler = np.broadcast_arrays(total / 2 + difference, total / 2 - difference)
        inside = (self.signal[0] <= signal) & (signal <= self.signal[-1])
        inside &= (self.idler[0] <= idler) & (idler <= self.idler[-1])
        result = np.zeros(signal.shape, complex)
        for unit, spline in zip((1, 1j), self._splines, strict=False):
            result[inside] += unit * spline.ev(signal[inside], idler[inside])
        return result

    def bands(self, floor: float) -> tuple[Interval, Interval]:
        rows, columns = np.nonzero(np.abs(self.values) > floor * np.abs(self.values).max())
        margin = float(max(np.diff(self.signal).max(), np.diff(self.idler).max()))
        total, half = self.signal[rows] + self.idler[columns], (self.signal[rows] - self.idler[columns]) / 2
        difference = (float(half.min()) - margin, float(half.max()) + margin)
        sums = (float(total.min()) - margin, float(total.max()) + margin)
        return sums, _mirrored(difference) if self.symmetric else difference

    @cached_property
    def _in_time(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        axes = [np.linspace(axis[0], axis[-1], len(axis)) for axis in (self.signal, self.idler)]
        uniform = sum(unit * spline(*axes) for unit, spline in zip((1, 1j), self._splines, strict=False))
        profile = np.abs(np.fft.fft2(uniform))
        first, second = (2 * np.pi * np.fft.fftfreq(len(axis), axis[1] - axis[0]) for axis in axes)
        return first, second, profile / profile.max()

    def reaches(self, floor: float) -> tuple[float, float]:
        first, second, profile = self._in_time
        rows, columns = np.nonzero(profile > floor)
        margin = float(max(first[1], second[1]))
        signal, idler = first[rows], second[columns]
        return float(np.abs(signal + idler).max()) / 2 + margin, float(np.abs(signal - idler).max()) + margin

    def unresolved_share(self) -> float:
        """The share of the power in the outer fifth of the time span that the sampling can hold."""
        first, second, profile = self._in_time
        outer = (np.abs(first)[:, None] > 0.8 * first.max()) | (np.abs(second) > 0.8 * second.max())
        return float(np.sum(profile[outer] ** 2) / np.sum(profile**2))


Joint = Product | Gridded


def without_noise(values: np.ndarray) -> np.ndarray:
    """Drop the flat tail of singular values that noise makes. Clean data have none, and stay as they are."""
    if max(values.shape) > 1024:
        return values
    left, strengths, right = np.linalg.svd(values, full_matrices=False)
    quarter, half = strengths[len(strengths) // 4], strengths[len(strengths) // 2]
    if not (1e-7 * strengths[0] < half < 0.03 * strengths[0] and quarter < 2.5 * half):
        return values
    kept = strengths > max(2.5 * quarter, 1e-3 * strengths[0])
    return (left[:, kept] * strengths[kept]) @ right[kept]
