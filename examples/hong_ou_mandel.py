"""The Hong-Ou-Mandel dip of the two photons of a pair, which fills up when a pulse holds several pairs."""

import math

import numpy as np

from biphoton.gaussian import Detector, JointAmplitude, State, click_probability

WIDTH, EFFICIENCY = 100e9, 0.2
DELAYS = (0, 1e-12, 2e-12, 4e-12, 15e-12)


def closed_form(mean_pairs: float, delay: float) -> float:
    """For one Schmidt mode. The sum and the difference of the two wave packets are independent squeezed modes."""
    overlap = math.exp(-((math.pi * WIDTH * delay) ** 2) / 2)

    def dark(efficiency: float) -> float:
        return 1 / math.sqrt(1 + mean_pairs * efficiency * (2 - efficiency))

    one_dark = dark(EFFICIENCY * (1 + overlap) / 2) * dark(EFFICIENCY * (1 - overlap) / 2)
    return 1 - 2 * one_dark + dark(EFFICIENCY) ** 2


band = (-4 * WIDTH, 4 * WIDTH)
amplitude = JointAmplitude.from_function(
    lambda signal, idler: np.exp(-(signal**2 + idler**2) / WIDTH**2), band, band, spacing=WIDTH / 8
)
detectors = [Detector(port, efficiency=EFFICIENCY) for port in ("signal", "idler")]

print("     μ" + "".join(f"{delay * 1e12:9g} ps" for delay in DELAYS) + "  visibility")
for mean_pairs in (0.001, 0.01, 0.1, 1):
    source = State.pairs(amplitude, mean_pairs)
    dip = [click_probability(source.delay("idler", t).beam_splitter("signal", "idler"), detectors) for t in DELAYS]

    print(f"{mean_pairs:6g}" + "".join(f"{point:12.3e}" for point in dip) + f"{1 - dip[0] / dip[-1]:12.4f}")
    for delay, point in zip(DELAYS, dip, strict=True):
        assert math.isclose(point, closed_form(mean_pairs, delay), rel_tol=1e-6)
