"""Vacuum probabilities of two-mode squeezed light, in a form without cancellation.

With operators A and B on the signal and the idler modes, n = sinh² r and m = sinh r cosh r,

    ln P = −L_A − L_B + C,   L_A = ln det(1 + An),   Â = (1 + An)⁻¹A,   C = −ln det(1 − mÂm B̂ᵀ).
"""

from typing import NamedTuple

import numpy as np

from biphoton.gaussian._determinants import log_det_one_plus, log_det_series


class VacuumLogs(NamedTuple):
    """L_A [..., a], L_B [..., b] and C [..., a, b], for several choices a and b of the operators."""

    first: np.ndarray
    second: np.ndarray
    joint: np.ndarray


def beyond_linear(
    first: np.ndarray, second: np.ndarray, n: np.ndarray, m: np.ndarray, weights: np.ndarray, joint_order: int | None
) -> VacuumLogs:
    """What L_A, L_B and C hold beyond Tr An, Tr Bn and Tr mAmBᵀ, summed with weights over independent sets of modes.

    The operators are Hermitian, [choice, set, mode, mode]; n and m are [set, mode].
    `joint_order` cuts C's trace series.
    """
    if n.shape[-1] == 2:
        return _beyond_linear_two_modes(first, second, n, m, weights)
    identity = np.eye(n.shape[-1])
    own, screened = [], []
    for operators in (first, second):
        loaded = operators * n[:, None, :]
        own.append((log_det_one_plus(loaded) - log_det_series(loaded, 1)) @ weights)
        screened.append(np.linalg.solve(identity + loaded, operators))
    both = m[:, :, None] * m[:, None, :]

    def traces(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return ((left * both * weights[:, None, None]).reshape(len(left), -1) @ right.reshape(len(right), -1).T).real

    joint = traces(screened[0] - first, screened[1]) + traces(first, screened[1] - second)
    if joint_order != 1:
        for row, operator in zip(joint, screened[0], strict=True):
            product = -(operator * both) @ screened[1].swapaxes(-1, -2)
            whole = log_det_one_plus(product) if joint_order is None else log_det_series(product, joint_order)
            row -= (whole - log_det_series(product, 1)) @ weights
    return VacuumLogs(own[0], own[1], joint)


def _beyond_linear_two_modes(
    first: np.ndarray, second: np.ndarray, n: np.ndarray, m: np.ndarray, weights: np.ndarray
) -> VacuumLogs:
    """The same for many sets of two modes, where det(1 + X) = 1 + Tr X + det X."""
    own, bare, screened = [], [], []
    (n0, n1), (m0, m1) = n.T, m.T
    for operators, sign in ((first, 1), (second, -1)):
        upper, lower, corner = operators[..., 0, 0].real, operators[..., 1, 1].real, operators[..., 0, 1]
        determinant = upper * lower - corner.real**2 - corner.imag**2
        trace = upper * n0 + lower * n1
        excess = trace + determinant * n0 * n1
        own.append((np.log1p(excess) - trace) @ weights)
        # Components whose plain inner product is Tr mAmBᵀ, and after screening Tr X − det X.
        mixed = np.sqrt(2 * m0 * m1)
        parts = [upper * m0, lower * m1, corner.real * mixed, sign * corner.imag * mixed]
        bare.append(np.stack(parts, axis=-1))
        parts[:2] = parts[0] + determinant * n1 * m0, parts[1] + determinant * n0 * m1
        screened.append(np.stack([*parts, sign * determinant * m0 * m1], axis=-1) / (1 + excess)[..., None])
    inner = screened[0].transpose(1, 0, 2) @ screened[1].transpose(1, 2, 0)
    linear = (bare[0] * weights[:, None]).reshape(len(first), -1) @ bare[1].reshape(len(second), -1).T
    return VacuumLogs(own[0], own[1], -np.tensordot(weights, np.log1p(-inner), 1) - linear)
