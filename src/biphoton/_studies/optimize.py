"""The public `optimize`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from biphoton._errors import InputError, suggestion
from biphoton._link.methods import Method
from biphoton._link.results import Result
from biphoton._link.single import simulate_nominal
from biphoton._report.text import aligned, rate
from biphoton._scenario.scenario import Scenario
from biphoton._studies.axes import Axis, check_distinct, in_one_unit, parse_axis, table_axis
from biphoton._studies.batch import measure_of
from biphoton._studies.reach import largest_added_loss, longest_distance
from biphoton._studies.search import Search, Span
from biphoton._studies.simulate import check_scenario
from biphoton._studies.sweep import Rows
from biphoton._studies.sweep_files import link_labels
from biphoton._studies.workers import Progress
from biphoton._units import parse_quantity, with_unit

MAX_CHOICES = 1000
MAX_SPANS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum:
    """`secure_rate` is the objective at `settings`, and `result` the full result of the links that it counts.

    Where no setting gives key, `secure_rate` is 0 and `settings` are those that come nearest. The longest distance
    is both users' fibre together; links without fibre get the loss that may be added instead. In a network both
    are those of the first link to lose its key for objective "min", and of the last for "sum".
    """

    secure_rate: float
    settings: Mapping[str, Any]
    objective: str
    longest_distance_km: float | None
    largest_added_loss_db: float | None
    warnings: tuple[str, ...]
    scenario: Scenario
    result: Result

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `biphoton optimize`."""
        return {
            "secure_rate": self.secure_rate,
            "settings": dict(self.settings),
            "objective": self.objective,
            "longest_distance_km": self.longest_distance_km,
            "largest_added_loss_db": self.largest_added_loss_db,
            "warnings": list(self.warnings),
            **self.result.to_dict(),
        }

    def __str__(self) -> str:
        rows = [[path, str(value)] for path, value in self.settings.items()]
        rows.append(
            ["secure rate" + f" ({self.objective})" * (len(self.result.links) > 1), rate(self.secure_rate, "bit/s")]
        )
        if self.longest_distance_km is not None:
            rows.append(["longest distance with a key", f"{self.longest_distance_km:.4g} km"])
        if self.largest_added_loss_db is not None:
            rows.append(["largest added loss with a key", f"{self.largest_added_loss_db:.3g} dB"])
        return f"optimum\n{aligned([*rows, *(['warning', text] for text in self.warnings)])}\n\n{self.result}"


def _span(scenario: Scenario, path: str, ends: list[Any]) -> Span:
    measure = measure_of(scenario, path)
    if measure is None or len(ends) != 2:
        raise InputError(
            f"{path}: needs LOW:HIGH for a number, or choices with commas; got {':'.join(map(str, ends))!r}"
        )
    (low, high), unit = in_one_unit(path, ends)
    if not low < high:
        raise InputError(f"{path}: LOW must be below HIGH; got {ends[0]} and {ends[1]}")
    for end in (low, high):
        try:
            measure.parse(with_unit(end, unit))
        except InputError as error:
            raise InputError(f"{path}: {error}; got {end:g} {unit}".strip()) from None
    return Span(path, float(low), float(high), unit, measure.light)


def _space(scenario: Scenario, over: Mapping[str, Any], table: Rows | None) -> tuple[list[Span], list[dict[str, Any]]]:
    spans, axes = [], [] if table is None else [table_axis(scenario, table)]
    for path, given in over.items():
        if isinstance(given, tuple) or (isinstance(given, str) and ":" in given):
            spans.append(_span(scenario, path, given.split(":") if isinstance(given, str) else list(given)))
        else:
            axes.append(parse_axis(scenario, path, given))
    check_distinct([*axes, *(Axis(span.path, dict.fromkeys([span.path])) for span in spans)])  # type: ignore[arg-type]
    count = math.prod(axis.size for axis in axes)
    if count > MAX_CHOICES or len(spans) > MAX_SPANS:
        limits = f"at most {MAX_SPANS} continuous keys and {MAX_CHOICES} combinations of choices are supported"
        raise InputError(f"over: {limits}; got {len(spans)} and {count}")
    choices = [
        {
            path: column.values[row]
            for axis, row in zip(axes, rows, strict=True)
            for path, column in axis.columns.items()
            if path != "label"
        }
        for rows in product(*(range(axis.size) for axis in axes))
    ]
    return spans, choices


def only_link(scenario: Scenario, link: str) -> Scenario:
    labels = link_labels(scenario)
    if link not in labels:
        raise InputError(f"link: unknown link {link!r}; {suggestion(link, labels)}")
    return scenario.with_values({"links": [{"users": list(scenario._spec.pairs[labels.index(link)])}]})


def _edge_warnings(spans: list[Span], settings: Mapping[str, Any]) -> list[str]:
    at_edge = (span for span in spans if parse_quantity(settings[span.path]).number in (span.low, span.high))
    return [f"{span.path} is at an end of its range; a wider range may give more key" for span in at_edge]


def optimize(
    scenario: Scenario,
    over: Mapping[str, Any] | None = None,
    *,
    table: Rows | None = None,
    link: str | None = None,
    objective: str = "sum",
    distance: bool = True,
    method: str = "exact",
    order: int | None = None,
    tolerance: float = 1e-4,
    progress: Progress | None = None,
) -> Optimum:
    """The settings with the highest secure rate, and the longest distance with a key.

    `over` maps a path to a continuous range, "LOW:HIGH" or a tuple (low, high), or to a list of choices. The rows of
    `table` are choices of settings that change together. `link`, such as "alice-bob", picks one link of a network;
    otherwise `objective` is the "sum" or the "min" over all. `distance=False` skips the longest distance.
    """
    check_scenario(scenario)
    if objective not in ("sum", "min"):
        raise InputError(f'objective: must be "sum" or "min"; got {objective!r}')
    spans, choices = _space(scenario, over or {}, table)
    counted = scenario if link is None else only_link(scenario, link)
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(done, max(done + 1, expected))

    search = Search(counted, spans, choices, Method(method, order, tolerance), objective == "min", tick)
    expected = search.estimated_steps() + distance * len(counted._spec.pairs) * (15 + search.estimated_steps())
    best = search.best()
    if not math.isfinite(best.score):
        raise InputError(f"no setting in the ranges is valid: {best.fault}")
    result = simulate_nominal(counted.with_values(best.settings), search.method)
    reaches: dict[bool, list[float | None]] = {True: [], False: []}
    for users, label in zip(counted._spec.pairs, link_labels(counted), strict=True) if distance else ():
        has_fibre = any(counted._spec.users[name].fiber for name in users)
        alone = replace(search, scenario=only_link(counted, label))
        reaches[has_fibre].append((longest_distance if has_fibre else largest_added_loss)(alone, users, best))
    overall = min if objective == "min" else max
    longest, loss = (overall((end for end in reaches[kind] if end is not None), default=None) for kind in (True, False))
    secure_rate = (min if objective == "min" else sum)(own.secure_rate for own in result.links)
    if progress:
        progress(done, done)
    return Optimum(
        secure_rate=secure_rate,
        settings=best.settings,
        objective=objective,
        longest_distance_km=longest,
        largest_added_loss_db=loss,
        warnings=tuple(
            _edge_warnings(spans, best.settings) if secure_rate else ["no setting in the ranges gives a key"]
        ),
        scenario=scenario.with_values(best.settings),
        result=result,
    )
