"""The characteristic function χ(k_A, k_B) of a pair's two arrival times, with no grid in time.

Dispersion only shears phase space, so for ψ = u(ω₊) v(ν) χ is the product of the ambiguity functions of u and v:

    χ = A_u(k₊, s₊) · A_v(k₋, s₋),   A_f(k, s) = ∫f*(ω − k/2) f(ω + k/2) e^(iωs) dω,

with k₊ = k_A + k_B, k₋ = (k_A − k_B)/2, s₊ = (s_A + s_B)/2, s₋ = s_A − s_B and s = β₂L·k + a lag between paths.
A filtered amplitude is a short sum of such products, found by a singular value decomposition. Under a pump that is
broader than the channels, the sum is shorter over products u(ω_A) v(ω_B).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from biphoton._link.ambiguity import Extent, Factor, axis, decompose
from biphoton._link.geometry import Arm, passed_bands, photon_bands, uncut_sinc
from biphoton._spectra.curves import gauss_nodes, intersect
from biphoton._spectra.joint import Joint, Product
from biphoton._spectra.phase_matching import Sinc

_BLOCK = 500_000
# With more pairs of terms than this it pays to try the Schmidt decomposition instead.
_MANY_PAIRS = 80


class Shear(NamedTuple):
    """s₊ = total·k₊/4 + skew·k₋ + sum_lag, and s₋ = skew·k₊ + total·k₋ + difference_lag."""

    total: float
    skew: float
    sum_lag: float = 0.0
    difference_lag: float = 0.0


class Samples(NamedTuple):
    """Nodes k₋, of shape (1 or harmonics, n), and χ times the quadrature weight, of shape (harmonics, n)."""

    nodes: np.ndarray
    weighted: np.ndarray


class _Separated:
    """χ as a sum over Schmidt modes of A_u(k_A, s_A) · A_v(k_B, s_B)."""

    def __init__(
        self, joint: Joint, arms: tuple[Arm, Arm], grids: list[tuple[np.ndarray, float, Extent]], floor: float
    ) -> None:
        (signal, signal_step, _), (idler, idler_step, _) = grids
        amplitude = joint(signal[:, None] + idler, (signal[:, None] - idler) / 2) * math.sqrt(signal_step * idler_step)
        left, self._values, right, self.pairs = decompose(
            amplitude * np.outer(arms[0].transfer(signal), arms[1].transfer(idler)), floor
        )
        self._factors = [
            Factor(grid - arm.centre, rows, extent)
            for (grid, _, extent), arm, rows in zip(grids, arms, (left, right), strict=True)
        ]

    def sample(self, harmonics: np.ndarray, limit: float, step: float, shear: Shear) -> Samples:
        # With k₊/2 and k₋ on one lattice, each photon's k takes few different values.
        half = harmonics[1] / 2 if len(harmonics) > 1 else step
        per_harmonic = math.ceil(half / step)
        unit = half / per_harmonic
        per_node = max(1, math.floor(step / unit))
        last = math.floor(limit / (unit * per_node))
        nodes = per_node * np.arange(-last, last + 1)
        tables, places = [], []
        for factor, sign in zip(self._factors, (1, -1), strict=True):
            lattice = per_harmonic * np.arange(len(harmonics))[:, None] + sign * nodes
            distinct, place = np.unique(lattice, return_inverse=True)
            delays = (
                (shear.total / 2 + sign * shear.skew) * unit * distinct
                + shear.sum_lag
                + sign * shear.difference_lag / 2
            )
            tables.append(factor.ambiguity(self.pairs, unit * distinct, delays, np.zeros(1))[:, :, 0])
            places.append(place.reshape(lattice.shape))
        weights = self._values[self.pairs[0]] * self._values[self.pairs[1]] * unit * per_node
        values = np.zeros(places[0].shape, complex)
        for first, second in zip(tables[0] * weights[:, None], tables[1], strict=True):
            values += first[places[0]] * second[places[1]]
        return Samples(unit * nodes[None], values)

    def of_one(self, side: int, rates: np.ndarray, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        modes = np.arange(len(self._values))
        return np.tensordot(self._values**2, self._factors[side].ambiguity((modes, modes), rates, own, other), 1)


class Factorised:
    """χ of any amplitude that the channels or its own decay confine to a band."""

    def __init__(self, joint: Joint, signal: Arm, idler: Arm, floor: float, most: int) -> None:
        total, difference = passed_bands(joint, signal, idler, floor)
        bands = photon_bands(total, difference)
        smears = [arm.reach(floor, band) for arm, band in zip((signal, idler), bands, strict=True)]
        mean_time, time_apart = joint.reaches(floor)
        centres = signal.centre + idler.centre, (signal.centre - idler.centre) / 2
        sums, sum_step, self.sum = axis(total, math.hypot(mean_time, sum(smears) / 2), centres[0], most)
        halves, half_step, self.difference = axis(difference, math.hypot(time_apart, *smears), centres[1], most)
        column = sums[:, None]
        amplitude = joint(column, halves) * signal.transfer(column / 2 + halves) * idler.transfer(column / 2 - halves)
        left, values, right, self._pairs = decompose(amplitude * math.sqrt(sum_step * half_step), floor)
        self._sum = Factor(sums - centres[0], left * values[:, None], self.sum)
        self._difference = Factor(halves - centres[1], right, self.difference)
        self.energy = float(np.sum(np.abs(amplitude) ** 2)) * sum_step * half_step
        self._separated: _Separated | None = None
        terms = len(self._pairs[0])
        if terms > _MANY_PAIRS:
            grids = [
                axis(
                    intersect(band, arm.band(floor)),
                    math.hypot(mean_time + time_apart / 2, smear),
                    arm.centre,
                    most + 1,
                )
                for arm, band, smear in zip((signal, idler), bands, smears, strict=True)
            ]
            if max(len(grid) for grid, _, _ in grids) <= most:
                separated = _Separated(joint, (signal, idler), grids, floor)
                self._separated = separated if len(separated.pairs[0]) < 4 * terms else None
        self.work_per_point = 2.0 if self._separated else 1 + terms * (len(sums) + len(halves)) / 3000
        power = np.abs(amplitude) ** 2 / max(self.energy / (sum_step * half_step), 1e-300)
        self.mean_detunings = float(power.sum(1) @ self._sum.grid), float(power.sum(0) @ self._difference.grid)

    def quadrature_span(self, light: float, apart: float, width: float) -> float:
        """An even spacing in k₋ repeats the light in t_A − t_B; the copies must miss windows this far apart."""
        return light + apart

    def node_count(self, limit: float, span: float) -> float:
        return limit * span / math.pi + 1

    def sample(self, harmonics: np.ndarray, limit: float, span: float, shear: Shear) -> Samples:
        """For integrals over |k₋| ≤ limit whose integrand holds no time difference beyond `span`."""
        step = 2 * math.pi / span
        if self._separated:
            return self._separated.sample(harmonics, limit, step, shear)
        nodes = step * np.arange(-math.floor(limit / step), math.floor(limit / step) + 1)
        blocks = np.array_split(nodes, 1 + len(nodes) * len(harmonics) * len(self._pairs[0]) // _BLOCK)
        values = np.concatenate([self._on_lattice(harmonics, block, shear) for block in blocks], axis=1)
        return Samples(nodes[None], values * step)

    def _on_lattice(self, harmonics: np.ndarray, nodes: np.ndarray, shear: Shear) -> np.ndarray:
        pump = self._sum.ambiguity(
            self._pairs, harmonics, shear.total * harmonics / 4 + shear.sum_lag, shear.skew * nodes
        )
        own = shear.total * nodes + shear.difference_lag
        return np.einsum(
            "phj,pjh->hj", pump, self._difference.ambiguity(self._pairs, nodes, own, shear.skew * harmonics)
        )

    def of_one(self, side: int, rates: np.ndarray, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        """χ when only one photon is watched, at k = rates[i] and s = own[i] + other[j]."""
        if self._separated:
            return self._separated.of_one(side, rates, own, other)
        sign = 1 - 2 * side
        pump = self._sum.ambiguity(self._pairs, rates, own / 2, other / 2)
        return np.sum(
            pump * self._difference.ambiguity(self._pairs, sign * rates / 2, sign * own, sign * other), axis=0
        )

    def delay_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """A quadrature over one photon's delay s, for |χ|² at k ≥ 0."""
        limit = min(2 * self.sum.delay, self.difference.delay) / 1.3
        count = math.ceil(limit * (self.difference.shift + self.sum.shift / 2) / math.pi / 1.3) + 2
        nodes, step = np.linspace(-limit, limit, 2 * count + 1, retstep=True)
        return nodes, np.full(len(nodes), step)


class Uncut:
    """χ of an unfiltered sinc, whose ambiguity function is taken in time, so that its tails are all there."""

    work_per_point = 3.0

    def __init__(self, joint: Product, sinc: Sinc, floor: float, most: int) -> None:
        total, _ = joint.bands(floor)
        sums, step, self.sum = axis(total, joint.reaches(floor)[0], 0.0, most)
        pump = np.ones(1) if joint.pump is None else joint.pump(sums)
        self._sum = Factor(sums, pump[None] * math.sqrt(step), self.sum)
        self._sinc = sinc
        self._pairs = (np.zeros(1, int), np.zeros(1, int))
        # The share of the pairs beyond this detuning is about the square of the floor.
        self.difference = Extent(math.inf, sinc.walk_off, sinc.walk_off / 2, 1 / (sinc.walk_off * floor**2))
        self.mean_detunings = 0.0, sinc.centre

    @cached_property
    def energy(self) -> float:
        return float(np.sum(np.abs(self._sum.rows) ** 2)) * self._sinc.energy

    def quadrature_span(self, light: float, apart: float, width: float) -> float:
        """Gauss's rule makes no copies of the light, however long its tails; it need only follow the windows."""
        return apart + width + self._sinc.walk_off

    def node_count(self, limit: float, span: float) -> float:
        return 1.1 * limit * span + 24

    def _crystal(self, shift: np.ndarray, delay: np.ndarray) -> np.ndarray:
        return self._sinc.ambiguity(shift, delay) * np.exp(1j * self._sinc.centre * delay)

    def sample(self, harmonics: np.ndarray, limit: float, span: float, shear: Shear) -> Samples:
        """The ambiguity function has kinks at s₋ = 0 and ±walk-off, so the quadrature is split there."""
        column = harmonics[:, None]
        base = (shear.skew * column if shear.skew else np.zeros((1, 1))) + shear.difference_lag
        if shear.total:
            middle, half = -base / shear.total, self._sinc.walk_off / abs(shear.total)
            low, middle, high = (np.clip(middle + step * half, -limit, limit) for step in (-1, 0, 1))
        else:
            low, middle, high = (np.full((1, 1), step * limit) for step in (-1, 0, 1))
        # The pump's factor decays within the limit too, which takes as many nodes as some tens of radians.
        longest = float(max((middle - low).max(), (high - middle).max()))
        unit, weights = gauss_nodes(longest * (span + abs(shear.total * self._sinc.centre)) + 2 * self._sinc.turn + 30)
        nodes = np.concatenate([low + (middle - low) * unit, middle + (high - middle) * unit], axis=1)
        steps = np.concatenate([(middle - low) * weights, (high - middle) * weights], axis=1)
        own = shear.total * harmonics / 4 + shear.sum_lag
        if len(nodes) == 1:
            pump = self._sum.ambiguity(
                self._pairs, harmonics, own, shear.skew * nodes[0] if shear.skew else np.zeros(1)
            )[0]
        else:
            pump = self._pump_pointwise(harmonics, own[:, None] + shear.skew * nodes)
        return Samples(nodes, pump * self._crystal(nodes, base + shear.total * nodes) * steps)

    def _pump_pointwise(self, harmonics: np.ndarray, delays: np.ndarray) -> np.ndarray:
        products, grid = self._sum.shifted_products(self._pairs, harmonics)[0], self._sum.grid
        turn = np.exp(1j * delays * (grid[-1] - grid[0]) / max(len(grid) - 1, 1))
        total = np.zeros(delays.shape, complex)
        for coefficient in products.T[::-1]:  # Horner's rule saves an exponential for each grid point
            total = total * turn + coefficient[:, None]
        return total * np.exp(1j * delays * grid[0]) * (np.abs(delays) <= self.sum.delay)

    def of_one(self, side: int, rates: np.ndarray, own: np.ndarray, other: np.ndarray) -> np.ndarray:
        sign = 1 - 2 * side
        pump = self._sum.ambiguity(self._pairs, rates, own / 2, other / 2)[0]
        return pump * self._crystal(sign * rates[:, None] / 2, sign * (own[:, None] + other))

    def delay_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        limit = min(2 * self.sum.delay, self._sinc.walk_off)
        nodes, weights = gauss_nodes(limit * self.sum.shift / 2 + 4 * self._sinc.turn)
        return limit * np.concatenate([-nodes, nodes]), limit * np.tile(weights, 2)


Characteristic = Factorised | Uncut


def characteristic(joint: Joint, signal: Arm, idler: Arm, floor: float, most: int) -> Characteristic | None:
    """χ with amplitudes below `floor` left out and at most `most` points an axis; None if no pair passes both arms."""
    sinc = uncut_sinc(joint)
    if sinc is not None and signal.channel is None and idler.channel is None:
        assert isinstance(joint, Product)
        return Uncut(joint, sinc, floor, most)
    total, difference = passed_bands(joint, signal, idler, floor)
    if total[0] > total[1] or difference[0] >= difference[1]:
        return None
    found = Factorised(joint, signal, idler, floor, most)
    return found if found.energy > 1e-250 else None


def time_apart(function: Characteristic, shear: Shear) -> float:
    """The largest |t_A − t_B|."""
    dispersed = abs(shear.total) * function.difference.detuning + abs(shear.skew) * function.sum.detuning
    return function.difference.time + dispersed


def schmidt_number(function: Characteristic) -> float:
    """1/Tr ρ² of one photon, where Tr ρ² = ∫∫|χ(k, s)|² dk ds / 2π."""
    limit = min(function.sum.shift, 2 * function.difference.shift) / 1.3
    reach = function.sum.time + function.difference.time / 2
    rates, step = np.linspace(0, limit, math.ceil(limit * reach / math.pi / 1.3) + 4, retstep=True)
    delays, weights = function.delay_nodes()
    power = np.abs(function.of_one(0, rates, np.zeros(len(rates)), delays) / function.energy) ** 2 @ weights
    return float(2 * np.pi / (step * (2 * power.sum() - power[0])))
