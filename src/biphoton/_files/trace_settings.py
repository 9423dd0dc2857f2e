"""What the lines above an instrument's numbers say about their units."""

import re
from dataclasses import dataclass, replace

import numpy as np

from biphoton._files.trace_units import (
    DECIBEL_MILLIWATT,
    AxisUnit,
    Floats,
    LevelUnit,
    axis_unit,
    level_unit,
    medium_in,
)

_SETTING = re.compile(r"[#%/!\s\",;]*([^:;,=\t\"]+?)[\s\"]*[:;,=\t][\s\":;,=]*(.*?)[\s\",;]*")
_AXIS_KEY = re.compile(r"(?<![a-z])x|wave ?len|freq|time|horizontal", re.IGNORECASE)
_LEVEL_KEY = re.compile(r"(?<![a-z])y|level|power|intensity|count|vertical", re.IGNORECASE)
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)[\s,;\"]*([^\W\d]+)")


@dataclass(frozen=True)
class Stated:
    axis: AxisUnit | None = None
    level: LevelUnit | None = None
    medium: str | None = None


def read_settings(lines: list[str], axis_values: Floats) -> Stated:
    pairs = [(match[1], match[2]) for line in lines if (match := _SETTING.fullmatch(re.sub(r"\s{2,}", "\t", line)))]
    settings = dict(pairs)
    if "WLFREQ" in settings:
        return _yokogawa(settings)
    stated = Stated()
    if any(re.search(r">>>+Begin.*Spectral Data", line) for line in lines):
        stated = Stated(axis=axis_unit("nm"))  # Ocean Optics
    # Reordering a spreadsheet's columns also puts the value of a setting before its name.
    for key, value in pairs + [(value, key) for key, value in pairs if key.lower() in ("air", "vacuum")]:
        if re.search("unit", key, re.IGNORECASE):
            if _AXIS_KEY.search(key) and (axis := axis_unit(value)):
                stated = replace(stated, axis=axis, medium=medium_in(value) or stated.medium)
            elif _LEVEL_KEY.search(key) and (level := level_unit(value)):
                stated = replace(stated, level=level_unit("counts") if value == "1" else level)
        elif re.search(r"(?<![a-z])air(?![a-z])|vac|medium|wave ?len", key, re.IGNORECASE):
            stated = replace(stated, medium=stated.medium or medium_in(value))
    return replace(stated, axis=stated.axis or _unit_of_limits(pairs, axis_values))


def _unit_of_limits(pairs: list[tuple[str, str]], axis_values: Floats) -> AxisUnit | None:
    """The unit of a stated start or stop, if that number is where the axis starts or stops."""
    ends = np.array([np.nanmin(axis_values), np.nanmax(axis_values)])
    for key, value in pairs:
        amount = _AMOUNT.fullmatch(value)
        if amount and re.search("start|stop", key, re.IGNORECASE) and (unit := axis_unit(amount[2])):
            number = float(amount[1].replace(",", "."))
            if number and np.abs(ends - number).min() <= 0.01 * (ends[1] - ends[0]):
                return unit
    return None


def _yokogawa(settings: dict[str, str]) -> Stated:
    """These analysers state their limits in nm whatever the axis is, and their units by code numbers."""
    level = None
    if "LSCL" in settings:
        per_nanometre = settings.get("LSUNT") == "1"
        level = level_unit("dBm/nm") if per_nanometre else DECIBEL_MILLIWATT
    axis = axis_unit({"0": "nm", "1": "THz"}.get(settings["WLFREQ"], ""))
    return Stated(axis, level, {"0": "air", "1": "vacuum"}.get(settings.get("MEASWL", "")))
