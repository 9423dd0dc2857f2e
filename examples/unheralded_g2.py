"""One beam of a pair source is thermal light in K modes, so at low gain its g²(0) is 1 + 1/K."""

import math

import numpy as np

from biphoton.gaussian import Detector, JointAmplitude, State, factorial_moment

PUMP_WIDTH = 20e9


def gaussian_amplitude(aspect_ratio: float) -> JointAmplitude:
    def amplitude(signal, idler):
        return np.exp(-((signal + idler) ** 2 + ((signal - idler) / aspect_ratio) ** 2) / PUMP_WIDTH**2)

    band = (-2.5 * aspect_ratio * PUMP_WIDTH, 2.5 * aspect_ratio * PUMP_WIDTH)
    return JointAmplitude.from_function(amplitude, band, band, spacing=PUMP_WIDTH / 5)


print("     K      g²(0)    1 + 1/K")
for aspect_ratio in (1, 2, 5, 10):
    state = State.pairs(gaussian_amplitude(aspect_ratio), 1e-6)
    detector = Detector("signal", efficiency=0.2)
    g2 = factorial_moment(state, detector, 2) / factorial_moment(state, detector) ** 2

    schmidt_number = (aspect_ratio + 1 / aspect_ratio) / 2
    print(f"{schmidt_number:6.2f} {g2:10.6f} {1 + 1 / schmidt_number:10.6f}")
    assert math.isclose(g2, 1 + 1 / schmidt_number, rel_tol=1e-6)
