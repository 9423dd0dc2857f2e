"""The g²(0) of heralded photons against the mean pair number μ, measured with three click detectors."""

import math
from fractions import Fraction

import numpy as np

from biphoton.gaussian import Detector, JointAmplitude, State, click_probability

HERALD_EFFICIENCY, SIGNAL_EFFICIENCY = 0.3, 0.1


def closed_form(mean_pairs: float) -> float:
    """For one Schmidt mode, in exact fractions: the alternating sums would lose most digits of a float."""

    def dark(heralds: int, arms: int) -> Fraction:
        missed = (1 - heralds * Fraction(HERALD_EFFICIENCY)) * (1 - arms * Fraction(SIGNAL_EFFICIENCY) / 2)
        return 1 / (1 + Fraction(mean_pairs) * (1 - missed))

    none, one, two = (dark(0, arms) - dark(1, arms) for arms in range(3))
    return float(none * (none - 2 * one + two) / (none - one) ** 2)


band = (-400e9, 400e9)
amplitude = JointAmplitude.from_function(
    lambda signal, idler: np.exp(-(signal**2 + idler**2) / 100e9**2), band, band, spacing=20e9
)
herald = Detector("idler", efficiency=HERALD_EFFICIENCY)
left, right = (Detector(port, efficiency=SIGNAL_EFFICIENCY) for port in ("signal", "reflected"))

print("     μ        g²(0)  closed form")
for mean_pairs in (1e-5, 1e-3, 1e-2, 0.1, 1):
    state = State.pairs(amplitude, mean_pairs).beam_splitter("signal", "reflected")
    triples = click_probability(state, [herald, left, right])
    doubles = click_probability(state, [herald, left]) * click_probability(state, [herald, right])
    g2 = click_probability(state, herald) * triples / doubles

    print(f"{mean_pairs:6g} {g2:12.6g} {closed_form(mean_pairs):12.6g}")
    assert math.isclose(g2, closed_form(mean_pairs), rel_tol=1e-9)
