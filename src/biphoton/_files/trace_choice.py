"""Decide which columns make the trace and what their units are, or say which option settles it."""

import re
from dataclasses import replace

import numpy as np

from biphoton._errors import InputError
from biphoton._files import trace_units as units
from biphoton._files.columns import Column, is_monotonic
from biphoton._files.trace_settings import Stated
from biphoton._files.trace_units import AxisUnit, Floats, LevelUnit, axis_unit, level_unit, medium_in

_QUANTITY_WORDS = {
    "wavelength": r"wave ?len|lambda|λ|wellenl|longueur d|(?<![a-z])wl(?![a-z])",
    "frequency": r"freq|fréq|detun|wavenumber",
    "time": r"(?<![a-z])(?:time|delay|zeit)(?![a-z])",
}
_POWER_WORDS = re.compile(r"power|level|leistung|puissance", re.IGNORECASE)
_COUNT_WORDS = re.compile(r"count|intensit|coinc|events|rate", re.IGNORECASE)
_RATIO_WORDS = re.compile(r"transm|reflect|relative|norm|ratio\b", re.IGNORECASE)
_SIDE_COLUMN_WORDS = re.compile(
    r"phase|index|pixel|error|uncert|std|sigma|temp|^(?:no\.?|#|n|id|point|sample|bin)$", re.I
)
# Light lies in a band narrow enough that the size of a wavelength or frequency shows its unit.
_SIZES = {
    "wavelength": {"nm": (100, 3000), "µm": (0.1, 20), "m": (1e-7, 2e-5)},
    "frequency": {"THz": (150, 250), "GHz": (1e5, 1e6), "MHz": (1e8, 1e9), "Hz": (1e13, 3e15)},
}


def pick(columns: list[Column], wanted: int | str, option: str) -> Column:
    """The column with this name, or with this number counted from 1."""
    text = str(wanted).strip().lower()
    named = [
        column for column in columns if isinstance(wanted, str) and text in (column.title.lower(), column.name.lower())
    ]
    found = named or [column for column in columns if text == str(column.number)]
    if len(found) != 1:
        raise InputError(f"{option} must be the number or name of one of {_listed(columns)}; got {wanted!r}")
    return found[0]


def choose_axis_column(columns: list[Column]) -> Column:
    named = [column for column in columns if _quantity(column)]
    if len(named) > 1:
        named = [column for column in named if is_monotonic(column.values)] or named
    if len(named) == 1:
        return named[0]
    ordered = [column for column in columns if is_monotonic(column.values)]
    if not named and len(columns) > 2:
        ordered = [column for column in ordered if not _is_counter(column)]
    if len(named) < 2 and ordered and (len(ordered) == 1 or ordered[0] is columns[0]):
        return ordered[0]
    raise InputError(f"cannot tell which column is the axis: set x_column (--x-column) to one of {_listed(columns)}")


def choose_level_column(others: list[Column], notes: list[str]) -> Column:
    if len(others) == 1:
        return others[0]
    likely = [
        column
        for column in others
        if not (_is_counter(column) or _quantity(column) or _SIDE_COLUMN_WORDS.search(column.name))
    ]
    if len(likely) == 1:
        notes.append(f"read column {likely[0]}; the others are not traces")
        return likely[0]
    raise InputError(f"there are several traces: set column (--column) to one of {_listed(likely or others)}")


def choose_axis_unit(
    column: Column, given: str | None, medium: str | None, stated: Stated, notes: list[str]
) -> AxisUnit:
    in_file = axis_unit(column.unit) or stated.axis
    unit = in_file
    if given is not None:
        if (unit := axis_unit(str(given))) is None:
            raise InputError(f"x_unit (--x-unit) must be a unit like {units.AXIS_CHOICES}; got {given!r}")
        if in_file and in_file.symbol != unit.symbol:
            notes.append(f"x_unit is {unit.symbol}, although the file says {in_file.symbol}")
    values = column.values[np.isfinite(column.values)]
    unit = unit or _unit_by_size(column, values, notes)
    if unit.quantity == "time":
        return unit
    small = unit.quantity == "frequency" and values.min() <= 0
    if not unit.origin and (small or (units.OFFSET_WORDS.search(column.title) and not _is_optical(unit, values))):
        unit = replace(unit, relative=True)
    if unit.quantity == "wavelength":
        if unit.relative:
            raise InputError(
                f'wavelength offsets need their centre: set x_unit (--x-unit) like "{unit.symbol} around 1550 nm"'
            )
        medium = medium or medium_in(given or "") or medium_in(column.title) or stated.medium
        unit = replace(unit, air=medium == "air")
        if medium is None:
            notes.append(
                "the file does not say air or vacuum; read as vacuum wavelengths, which medium (--medium) changes"
            )
        elif unit.air:
            notes.append("converted wavelengths in standard air to vacuum frequencies")
    if not unit.relative and not _is_optical(unit, values):
        raise InputError(
            f"{_span(values)} {unit.label} is not light between 100 nm and 30 µm: "
            f"set x_unit (--x-unit) to {units.AXIS_CHOICES}"
        )
    return unit


def choose_level_unit(column: Column, given: str | None, stated: Stated, notes: list[str]) -> LevelUnit:
    values = column.values[np.isfinite(column.values)]
    in_file = level_unit(column.unit) or stated.level
    unit = in_file
    if given is not None:
        if (unit := level_unit(str(given))) is None:
            raise InputError(f"y_unit (--y-unit) must be a unit like {units.LEVEL_CHOICES}; got {given!r}")
        if in_file and in_file.decades_per_unit != unit.decades_per_unit:
            notes.append(f"y_unit is {unit.label}, although the file says {in_file.label}")
    unit = unit or _unit_by_values(column, values, notes)
    if unit == units.DECIBEL and units.LOSS_WORDS.search(column.name.replace("_", " ")) and np.median(values) >= 0:
        notes.append(f"read '{column.title}' as a loss: larger values mean less light")
        return units.DECIBEL_LOSS
    if unit.kind == "ratio" and not unit.decades_per_unit and units.LOSS_WORDS.search(column.name) and given is None:
        raise InputError(
            f"cannot tell how '{column.title}' relates to power: set y_unit (--y-unit) to {units.LEVEL_CHOICES}"
        )
    return unit


def _quantity(column: Column) -> str | None:
    for quantity, pattern in _QUANTITY_WORDS.items():
        if re.search(pattern, column.name.replace("_", " "), re.IGNORECASE):
            return quantity
    unit = axis_unit(column.unit)
    return unit.quantity if unit and not _COUNT_WORDS.search(column.name) else None


def _is_counter(column: Column) -> bool:
    return column.values[0] in (0, 1) and bool((column.values[1:] == column.values[:-1] + 1).all())


def _is_optical(unit: AxisUnit, values: Floats) -> bool:
    low, high = (1e-7, 3e-5) if unit.quantity == "wavelength" else (1e13, 3e15)
    return (
        low <= float(values.min()) * unit.scale + unit.origin and float(values.max()) * unit.scale + unit.origin <= high
    )


def _unit_by_size(column: Column, values: Floats, notes: list[str]) -> AxisUnit:
    quantity = _quantity(column) or ""
    if not units.OFFSET_WORDS.search(column.title):
        for symbol, (low, high) in _SIZES.get(quantity, {}).items():
            if low <= values.min() and values.max() <= high:
                notes.append(f"the file gives no unit for '{column.title}'; {_span(values)} can only be {symbol}")
                return AxisUnit(symbol, quantity)
    raise InputError(
        f"cannot tell the unit of the axis ({_span(values)}): set x_unit (--x-unit) to {units.AXIS_CHOICES}"
    )


def _unit_by_values(column: Column, values: Floats, notes: list[str]) -> LevelUnit:
    low, middle, high = float(values.min()), float(np.median(values)), float(values.max())
    ratio = _RATIO_WORDS.search(column.name)
    power = _POWER_WORDS.search(column.name) and not ratio
    counts = _COUNT_WORDS.search(column.name)
    unit = None
    if re.search("absorb|amplitude|field", column.name, re.IGNORECASE) and high <= 200:
        unit = None  # neither is a power, though the values look like one
    elif units.LOSS_WORDS.search(column.name):
        unit = units.DECIBEL if high > 3 or low < -3 else None
    elif high > 200 or (counts and middle > -0.1 * high > -20 and high > 0):
        unit = units.COUNTS
    elif 0 < high <= 1.5 and low >= -0.5 * high:
        unit = units.COUNTS if power else units.LINEAR
    elif low >= -400 and low < -10 and ((high <= 0.5 and middle < 0) or (middle < -10 and high < -low)):
        unit = units.DECIBEL_MILLIWATT if power else units.DECIBEL
    if unit is None:
        raise InputError(
            f"cannot tell the unit of the values ({_span(values)}): set y_unit (--y-unit) to {units.LEVEL_CHOICES}"
        )
    scale = "logarithmic" if unit.decades_per_unit else "linear"
    notes.append(f"the file gives no unit for the values; {_span(values)} can only be {scale}: read as {unit.label}")
    return unit


def _span(values: Floats) -> str:
    return f"{values.min():.6g} to {values.max():.6g}"


def _listed(columns: list[Column]) -> str:
    shown = ", ".join(map(str, columns[:12]))
    return shown if len(columns) <= 12 else f"{shown}, ... {columns[-1]}"
