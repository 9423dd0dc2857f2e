"""What a squeezing parameter r puts into the covariance of one Schmidt mode."""

import math

import numpy as np


def occupation(squeezing: np.ndarray, order: int | None = None) -> np.ndarray:
    """n = sinh² r, or its series up to the power `order` of r."""
    if order is None:
        return np.sinh(squeezing) ** 2
    return _half_exponential(2 * squeezing, range(2, order + 1, 2))


def correlation(squeezing: np.ndarray, order: int | None = None) -> np.ndarray:
    """m = sinh r cosh r, or its series up to the power `order` of r."""
    if order is None:
        return np.sinh(2 * squeezing) / 2
    return _half_exponential(2 * squeezing, range(1, order + 1, 2))


def _half_exponential(argument: np.ndarray, powers: range) -> np.ndarray:
    total = np.zeros_like(argument, dtype=float)
    for power in reversed(powers):
        total += argument**power / float(2 * math.factorial(power))
    return total
