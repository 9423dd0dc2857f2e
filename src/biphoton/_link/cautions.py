"""Where a result misses its tolerance, or a model is used outside its range."""

from typing import NamedTuple

import numpy as np

from biphoton._link import optics
from biphoton._link.detector_limits import formula_error
from biphoton._link.methods import Method
from biphoton._link.points import Link
from biphoton._link.rates import Rates
from biphoton._scenario.spec import Spec

_MODEL_ERROR = 0.01


class Caution(NamedTuple):
    """`text` has a place for the point's value."""

    applies: np.ndarray
    text: str
    values: np.ndarray

    def at(self, point: int) -> str:
        return self.text.format(self.values[point % len(self.values)])


def about(
    spec: Spec, link: Link, rates: Rates, error: np.ndarray, method: Method, general: tuple[str, ...]
) -> list[Caution]:
    found = [Caution(np.ones(1, bool), text.replace("{", "{{").replace("}", "}}"), np.zeros(1)) for text in general]
    text = f"the estimated numerical error, {{:.1e}}, misses the tolerance of {method.tolerance:g}"
    found.append(Caution(error > method.tolerance, text, error))
    if spec.delay:
        coherence = np.array([optics.coherence(link.geometry, spec.delay)])
        text = (
            "single photons stay coherent over the interferometer delay, to a degree of {:.1e}; "
            "singles_rates and the live fractions leave out their interference, and may be off by that share"
        )
        found.append(Caution(coherence > _MODEL_ERROR / 10, text, coherence))
    if spec.continuous:
        found += _about_cw(spec, link, rates)
    if any(side.dead_times.any() or side.afterpulsing.any() for side in link.points.sides):
        departure = 100 * formula_error(rates, link.points)
        text = "the dead-time and afterpulse formulas are about {:.2g} % off here"
        text += "; biphoton events does without them" if spec.delay else ""
        found.append(Caution(departure > 100 * _MODEL_ERROR, text, departure))
    return [caution for caution in found if caution.applies.any()]


def _about_cw(spec: Spec, link: Link, rates: Rates) -> list[Caution]:
    counts = spec.window * np.maximum(rates.first_events.sum(axis=1), rates.second_events.sum(axis=1))
    pairs = link.points.brightness * optics.spectral_density(link.geometry)
    first_order = "the cw model holds to first order in it, so its error may pass 1 %"
    return [
        Caution(counts > _MODEL_ERROR, f"a user has {{:.2g}} counts per coincidence window; {first_order}", counts),
        Caution(pairs > _MODEL_ERROR, f"the source makes {{:.2g}} pairs per mode; {first_order}", pairs),
    ]


def texts_at(found: list[Caution], point: int) -> tuple[str, ...]:
    return tuple(caution.at(point) for caution in found if caution.applies[point % len(caution.applies)])
