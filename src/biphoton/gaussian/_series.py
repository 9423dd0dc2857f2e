"""Power series in one variable per detector, held as arrays of coefficients."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Monomials:
    """The monomials whose exponents stay within `limits`.

    Higher powers are dropped; or, if the variables are `binary` and stand for 0 or 1, folded back by x² = x.
    """

    limits: tuple[int, ...]
    binary: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(limit + 1 for limit in self.limits)

    def most_per_degree(self, degree: int) -> int:
        """A bound on the number of monomials in any one power of a linear form, up to the power `degree`."""
        counts = np.ones(1)
        for size in self.shape:
            counts = np.convolve(counts, np.ones(size))
        return int(counts[: degree + 1].sum() if self.binary else counts[: degree + 1].max())

    def add(self, coefficients: np.ndarray, exponents: np.ndarray, values: np.ndarray) -> None:
        """Add values (...) to the coefficients of the monomials with these exponents (..., D)."""
        exponents = np.minimum(exponents, 1) if self.binary else exponents
        kept = (exponents <= self.limits).all(axis=-1)
        np.add.at(coefficients, tuple(exponents[kept].T), values[kept])

    def raised(self, exponents: tuple[int, ...], variable: int) -> tuple[int, ...] | None:
        """The product of a monomial with one variable, or None if it is dropped."""
        if exponents[variable] >= self.limits[variable]:
            return exponents if self.binary and self.limits[variable] else None
        return (*exponents[:variable], exponents[variable] + 1, *exponents[variable + 1 :])


@dataclass(frozen=True)
class Polynomial:
    """A sparse polynomial whose coefficients (T, ...) are matrices or vectors, with exponents (T, D)."""

    exponents: np.ndarray
    coefficients: np.ndarray

    def times(self, matrices: np.ndarray, monomials: Monomials) -> "Polynomial":
        """(Σ_d x_d matrices[d]) times this polynomial."""
        slots: dict[tuple[int, ...], int] = {}
        steps: list[dict[int, list[int]]] = [{} for _ in matrices]
        for term, exponents in enumerate(self.exponents.tolist()):
            for variable, step in enumerate(steps):
                if (raised := monomials.raised(tuple(exponents), variable)) is not None:
                    step.setdefault(slots.setdefault(raised, len(slots)), []).append(term)
        result = np.zeros((len(slots), *self.coefficients.shape[1:]), np.result_type(matrices, self.coefficients))
        for matrix, step in zip(matrices, steps, strict=True):
            # A detector that sees only signal or only idler modes fills half the rows, and costs half.
            filled = np.flatnonzero(matrix.any(axis=1))
            rows = slice(filled[0], filled[-1] + 1) if filled.size else slice(0)
            for slot, terms in step.items():
                factor = self.coefficients[terms[0]] if len(terms) == 1 else self.coefficients[terms].sum(axis=0)
                result[slot, rows] += matrix[rows] @ factor
        return Polynomial(np.array(list(slots), int).reshape(-1, len(matrices)), result)

    def add_contraction(self, other: "Polynomial", scale: float, monomials: Monomials, total: np.ndarray) -> None:
        """Add to `total` the product of two polynomials, with their coefficients multiplied entrywise and summed."""
        size = math.prod(self.coefficients.shape[1:])
        values = self.coefficients.reshape(-1, size) @ other.coefficients.reshape(-1, size).T
        monomials.add(total, self.exponents[:, None] + other.exponents[None], scale * values.real)


def exponential(series: np.ndarray, constant: float) -> np.ndarray:
    """The coefficients of exp(constant + series), from n_d p_n = Σ_k k_d c_k p_(n−k). The series starts at 0."""
    result = np.zeros(series.shape)
    result.flat[0] = 1
    weighted = np.indices(series.shape) * series
    for index in np.ndindex(series.shape):
        if not any(index):
            continue
        axis = index.index(max(index))
        below, mirrored = tuple(slice(n + 1) for n in index), tuple(slice(n, None, -1) for n in index)
        result[index] = (weighted[axis][below] * result[mirrored]).sum() / index[axis]
        # In bright light exp(constant) underflows, and the series overflows, long before their product does.
        if (size := abs(result[index])) > 1e100:
            result /= size
            constant += math.log(size)
    half = np.exp(constant / 2)
    return result * half * half


def top_of_binary_exponential(series: np.ndarray) -> float:
    """The coefficient of x₁x₂…x_D in exp(series) for binary variables, where exp(c·x) = 1 + expm1(c)·x."""
    masks = np.arange(series.size)
    product = (masks == 0).astype(float)
    for mask, factor in enumerate(np.expm1(series.ravel())):
        product += np.bincount(masks | mask, factor * product, series.size)
    return float(product[-1])
