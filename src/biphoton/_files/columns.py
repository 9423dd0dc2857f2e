"""Find the block of numbers in an instrument's file, with the names of its columns and the settings around it."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from biphoton._errors import InputError
from biphoton._files.numerals import ambiguity, read_numeral
from biphoton._files.sheet import ALIGNED, SPACES, Row, Sheet, split_header, split_line
from biphoton._files.trace_units import Floats, axis_unit, level_unit

_MISSING = re.compile(r"|[-–—]+|[-+]?nan|n/?a|null|none|#[A-Z/0]+[!?]?", re.IGNORECASE)
_INFINITE = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE)
_SHORTEST_BLOCK = 3
_MOST_SETTINGS = 2000


@dataclass(frozen=True)
class Column:
    """`number` counts from 1. `title` is the header as written, `name` the header without its `unit`."""

    number: int
    title: str
    name: str
    unit: str
    values: Floats

    def __str__(self) -> str:
        return f"{self.number} ({self.title})" if self.title else str(self.number)


@dataclass(frozen=True)
class Block:
    """`settings` are the lines above the numbers. `resumed` holds the index and line where numbers follow a text."""

    columns: list[Column]
    settings: list[str]
    resumed: list[tuple[int, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class _Run:
    first_line: int
    last_line: int = 0
    values: array = field(default_factory=lambda: array("d"))


def find_block(sheet: Sheet) -> Block:
    sample = sheet.sample()
    if block := _block_in_rows(sheet, sample):
        return block
    units = _numeric_places(sample)
    if len(units) < 2:
        raise InputError(f"{sheet.name}: holds no trace; a trace needs two columns of numbers, or two rows")
    runs = _read_runs(sheet, units)
    kept = [run for run in runs if len(run.values) >= _SHORTEST_BLOCK * len(units)]
    if not kept:
        raise InputError(f"{sheet.name}: a trace needs at least {_SHORTEST_BLOCK} rows of numbers")
    notes = [
        f"ignored the numbers from line {run.first_line} on, which a text sets apart from the trace"
        for run in runs
        if len(run.values) < _SHORTEST_BLOCK * len(units)
    ][:5]
    values = np.concatenate([np.frombuffer(run.values) for run in kept]).reshape(-1, len(units))
    starts = np.cumsum([len(run.values) // len(units) for run in kept])
    resumed = [(int(start), run.first_line) for start, run in zip(starts, kept[1:], strict=False)]
    first = kept[0].first_line - 1
    above = [row for row in map(sheet.row, range(max(0, first - _MOST_SETTINGS), first)) if row.cells]
    titles = _titles(sheet, above, list(units))
    columns = [
        _column(place + 1, titles.get(place, ""), unit, values[:, index])
        for index, (place, unit) in enumerate(units.items())
    ]
    return Block(columns, [sheet.lines[row.line - 1][:300] for row in above], resumed, notes)


def _column(number: int, title: str, unit_in_cells: str, values: Floats) -> Column:
    name, unit = split_header(title)
    if not _is_unit(unit):
        # The unit may also end the name, as in wavelength_nm, "Power in dBm", "f / THz" or "Level (dBm) A".
        inner = re.findall(r"[\[(]([^\])]+)[\])]", title)
        tails = [name[match.end() :] for match in re.finditer(r"^|[\s_/,:]+", name[:100])]
        unit = next((text for text in inner + tails if _is_unit(text) and text != "1"), unit)
    return Column(number, title, name, unit_in_cells or unit, values)


def _is_unit(text: str) -> bool:
    return bool(axis_unit(text) or level_unit(text))


def _unit_after_number(cell: str) -> str | None:
    """Empty for a bare number, and None for anything but a number with or without a unit."""
    numeral = read_numeral(cell, ".")
    return numeral.unit if numeral and (not numeral.unit or _is_unit(numeral.unit)) else None


def _numeric_places(sample: list[Row]) -> dict[int, str]:
    """The columns that hold numbers in most rows of numbers, each with the unit that its cells carry."""
    rows = []
    for row in sample:
        units = {place: unit for place, cell in enumerate(row.cells) if (unit := _unit_after_number(cell)) is not None}
        if len(units) >= 2:
            rows.append(units)
    counts = Counter(pair for units in rows for pair in units.items())
    # Every column that is often filled counts, or a shorter second trace would go unnoticed.
    return dict(sorted(pair for pair, count in counts.items() if count >= max(2, 0.2 * len(rows))))


def _value(sheet: Sheet, line: int, cell: str, unit: str) -> float | None:
    """NaN for a missing value, None for a text."""
    if _MISSING.fullmatch(cell):
        return math.nan
    if _INFINITE.fullmatch(cell):
        return float(cell)
    numeral = read_numeral(cell, sheet.decimal_mark)
    if numeral is None or numeral.unit not in ("", unit):
        return None
    if numeral.text is None:
        raise InputError(f"{sheet.name}: line {line}: {ambiguity(cell)}")
    return float(numeral.text)


def _values(sheet: Sheet, line: int, cells: list[str], units: Iterable[str]) -> list[float | None]:
    # Nearly every row of a long file is plain, and float() is twenty times faster than the general reader.
    try:
        if sheet.decimal_mark == ".":
            return [float(cell) for cell in cells]
        if sheet.decimal_mark == "," and "." not in "".join(cells):
            return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        pass
    return [_value(sheet, line, cell, unit) for cell, unit in zip(cells, units, strict=True)]


def _read_runs(sheet: Sheet, units: dict[int, str]) -> list[_Run]:
    """Stretches of rows of numbers, separated by rows of text."""
    runs: list[_Run] = []
    current: _Run | None = None
    suspect: tuple[int, str] | None = None
    width = max(units) + 1
    for line, row, comment in sheet.rows():
        if comment:
            continue
        cells = [row[place] if place < len(row) else "" for place in units]
        values = _values(sheet, line, cells, units.values())
        if None not in values and (current or any(cell.strip("-–—") for cell in cells)):
            if suspect and (current or suspect[0] == line - 1):
                raise InputError(f"{sheet.name}: line {suspect[0]}: expected a number; got '{suspect[1][:60]}'")
            if len(row) > width and sheet.separator == "," and row[width].isdigit() and "." not in "".join(row):
                raise InputError(f"{sheet.name}: line {line}: has more numbers than the other rows")
            if current is None:
                runs.append(current := _Run(line))
            current.values.extend(values)
            current.last_line, suspect = line, None
            continue
        texts = [cell for cell, value in zip(cells, values, strict=True) if value is None]
        numbers = [value for value in values if value is not None and value == value]
        spoiled = bool(texts and numbers) and bool(re.search(r"\d[.,]\d", texts[0]) or (current and values[0]))
        suspect = (line, texts[0]) if spoiled else None
        if suspect and current and values[0] is not None:
            raise InputError(f"{sheet.name}: line {line}: expected a number; got '{texts[0][:60]}'")
        if texts and not spoiled:
            current = None
    if suspect and current and suspect[0] == current.last_line + 1 and re.search(r"\d[.,]\d", suspect[1]):
        raise InputError(f"{sheet.name}: line {suspect[0]}: expected a number; got '{suspect[1][:60]}'")
    # A lone number among the settings is not the start of a trace.
    return [run for run in runs if np.isfinite(run.values).sum() > len(run.values) // len(units)]


def _titles(sheet: Sheet, above: list[Row], places: list[int]) -> dict[int, str]:
    """The names above the columns, joined with a row of units if there is one."""
    above = [row for row in above if re.search(r"\w|%", "".join(row.cells))]
    found = [cells for row in above[-2:] if (cells := _header_cells(sheet, row, places))]
    if not above or not _header_cells(sheet, above[-1], places):
        return {}
    last = [cell.strip("[]()") for cell in found[-1]]
    if len(found) == 2 and any(map(axis_unit, last)) and all(_is_unit(cell) or len(cell) < 2 for cell in last):
        joined = [f"{name} [{unit}]" if _is_unit(unit) else name for name, unit in zip(found[0], last, strict=True)]
        return dict(zip(places, joined, strict=True))
    return dict(zip(places, found[-1], strict=True))


def _header_cells(sheet: Sheet, row: Row, places: list[int]) -> list[str]:
    """One cell for each place, or none if the row is a title or a setting."""
    options = [row.cells]
    if sheet.separator == SPACES or len(row.cells) == 1:
        # A header is often typed, and then need not use the separator of the numbers.
        line = sheet.lines[row.line - 1].lstrip("#%/! ")
        options = [split_line(line, mark) for mark in ("\t", ";", ",", ALIGNED, SPACES)]
        options = [cells for cells in options if len(cells) == places[-1] + 1]
    for cells in options:
        chosen = [cells[place] if place < len(cells) else "" for place in places]
        numbers = [_unit_after_number(cell) == "" for cell in chosen]
        setting = chosen[0].endswith((":", "=")) or (len(chosen) == 2 and any(numbers) and chosen[1] != "1")
        if sum(map(bool, chosen)) >= 2 and not setting and not all(numbers):
            return chosen
    return []


def _block_in_rows(sheet: Sheet, sample: list[Row]) -> Block | None:
    """Traces that run along rows, each perhaps led by its name."""
    long_rows = [row for row in sample if len(row.cells) >= 6 and _unit_after_number(row.cells[-2]) == ""]
    if len(long_rows) < 2 or max(len(row.cells) for row in long_rows) <= len(long_rows) or len(sample) >= 250:
        return None
    long_rows = [row for row in sheet.rows() if not row.comment and len(row.cells) >= 6]
    length = max(len(row.cells) for row in long_rows)
    long_rows = [row for row in long_rows if 2 * len(row.cells) > length and _unit_after_number(row.cells[-2]) == ""]
    if len(long_rows) < 2:
        return None
    lead = min(
        next(place for place, cell in enumerate(row.cells) if _unit_after_number(cell) == "") for row in long_rows
    )
    columns = []
    for number, row in enumerate(long_rows, 1):
        cells = row.cells[lead:] + ["nan"] * (length - len(row.cells))
        values = _values(sheet, row.line, cells, [""] * len(cells))
        if None in values:
            raise InputError(
                f"{sheet.name}: line {row.line}: expected a number; got '{cells[values.index(None)][:60]}'"
            )
        columns.append(_column(number, " ".join(row.cells[:lead]).strip(), "", np.array(values, dtype=float)))
    if not any(is_monotonic(column.values) for column in columns):
        return None
    settings = [line[:300] for line in sheet.lines[: long_rows[0].line - 1][-_MOST_SETTINGS:]]
    return Block(columns, settings, notes=["the traces run along rows; each row counts as a column"])


def is_monotonic(values: Floats) -> bool:
    """Whether the values rise or fall throughout, with few repeats."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.count_nonzero(steps) > steps.size / 4 and ((steps >= 0).all() or (steps <= 0).all()))
