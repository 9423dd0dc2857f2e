"""How far a link can be stretched before its key ends, with the searched settings chosen anew."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from biphoton._scenario import paths
from biphoton._scenario.scenario import Scenario
from biphoton._studies.search import Found, Search

_LONGEST_KM = 3000.0
_LARGEST_LOSS_DB = 300.0
LIMITS = (f"{_LONGEST_KM:g} km", f"{_LARGEST_LOSS_DB:g} dB")
Stretch = Callable[[float], dict[str, Any]]


def _fibres(scenario: Scenario, users: tuple[str, str]) -> dict[str, float]:
    """The length in km of each span of the two users, by its path."""
    spans = ((name, index, span) for name in users for index, span in enumerate(scenario._spec.users[name].fiber))
    return {f"users.{name}.fiber.{index}.length": span.length / 1e3 for name, index, span in spans}


def _overlaps(search: Search, stretched: dict[str, Any]) -> bool:
    def keys(names: list[str]) -> set[paths.Keys]:
        document = paths.copy_tables(search.scenario._nominal)
        return {keys for name in names for keys in paths.expand(document, name, create=True)}

    return bool(keys(list(stretched)) & keys([*(span.path for span in search.spans), *search.choices[0]]))


def longest_distance(search: Search, users: tuple[str, str], best: Found) -> float | None:
    """Both users' fibre in km, all spans growing in proportion. 0 without key, infinite without an end.

    None if the search itself varies the lengths.
    """
    lengths = _fibres(search.scenario, users)
    if not lengths or _overlaps(search, lengths):
        return None
    total = sum(lengths.values())
    shares = {path: length / total if total else 1 / len(lengths) for path, length in lengths.items()}
    return _end(
        search,
        lambda km: {path: f"{km * share!r} km" for path, share in shares.items()},
        best,
        max(total, 10),
        _LONGEST_KM,
    )


def largest_added_loss(search: Search, users: tuple[str, str], best: Found) -> float | None:
    """In dB, shared between the users as their present losses are."""
    own = [search.scenario._spec.users[name] for name in users]
    losses = [user.extra_loss + sum(span.attenuation * span.length for span in user.fiber) for user in own]
    shares = [loss / sum(losses) if sum(losses) else 0.5 for loss in losses]

    def stretch(decibels: float) -> dict[str, Any]:
        added = zip(users, own, shares, strict=True)
        return {f"users.{name}.extra_loss": f"{user.extra_loss + decibels * share!r} dB" for name, user, share in added}

    return None if _overlaps(search, stretch(0)) else _end(search, stretch, best, 10, _LARGEST_LOSS_DB)


def _end(search: Search, stretch: Stretch, best: Found, start: float, limit: float) -> float:
    """Push with the light keys alone; where that ends, choose all settings anew, and push on if they help."""
    # The margin only has to place the end within a thousandth.
    search = replace(
        search, margin_only=True, method=replace(search.method, tolerance=max(search.method.tolerance, 1e-3))
    )
    light = {span.path for span in search.spans if span.light}
    settings, end = best.settings, None

    def margin(held: dict[str, Any], amount: float) -> float:
        return search.zoom(held | stretch(amount), 3e-3).score

    for _ in range(4):
        held = {path: value for path, value in settings.items() if path not in light}
        found = _last_key(partial(margin, held), end or 0.0, start, limit)
        if found == limit:
            return math.inf
        improved, end = found is not None and found > 1.005 * (end or 0), found or end
        if not held or (end is not None and not improved):
            break
        there = replace(search, scenario=search.scenario.with_values(stretch(end or 0.0))).best()
        if there.score <= 0 or all(there.settings[path] == value for path, value in held.items()):
            break
        settings = there.settings
    return end or 0.0


def _last_key(margin: Callable[[float], float], least: float, start: float, limit: float) -> float | None:
    """Side lobes can end the key and bring it back, so the scan goes on while the margin is anywhere near zero."""
    from scipy.optimize import brentq

    amount, with_key, without = least, None, None
    while True:
        value = margin(amount)
        if value > 0:
            with_key, without = amount, None
        elif without is None:
            without = amount
        far_past = amount > 2.5 * max(with_key or 0, start)
        if amount >= limit or far_past or (value < -0.3 and (with_key is not None or amount > start)):
            break
        amount = min(limit, max(amount * (1.5 if value > 0.3 else 1.15), amount + start / 4))
    if with_key is None or without is None:
        return with_key
    tolerance = 2e-4 * without
    return max(with_key, float(brentq(lambda at: max(margin(at), -2.0), with_key, without, xtol=tolerance)) - tolerance)
