"""One reader for spectra, filter curves and pulses, as instruments and spreadsheets write them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from biphoton._errors import InputError
from biphoton._files import trace_choice, waveshaper
from biphoton._files.columns import Block, Column, find_block, is_monotonic
from biphoton._files.sheet import read_sheet
from biphoton._files.trace_settings import read_settings
from biphoton._files.trace_units import AxisUnit, Floats, LevelUnit, medium_in

LIMIT_BYTES = 200_000_000
LIMIT_LINES = 5_000_000
# No instrument measures this little: such a level is its way of writing "nothing".
_NOTHING_DECADES = -19.0
_OVERFLOW = 1e36


@dataclass(frozen=True, eq=False)
class Trace:
    """`x` ascends strictly, in seconds or vacuum Hz. `y` is linear: watts, a ratio or counts; noise may be negative."""

    name: str
    x: Floats
    y: Floats
    x_scale: AxisUnit
    y_scale: LevelUnit
    notes: tuple[str, ...] = ()
    descending_in_file: bool = False

    @property
    def peak_index(self) -> int:
        """The highest point; of equal ones, the first in the file."""
        highest = np.flatnonzero(self.y == self.y.max())
        return int(highest[-1 if self.descending_in_file else 0])

    @property
    def axis(self) -> str:
        return "time" if self.x_scale.quantity == "time" else "frequency"

    @property
    def relative(self) -> bool:
        """Whether `x` holds frequency offsets from a centre that the file does not state."""
        return self.x_scale.relative

    @property
    def x_unit(self) -> str:
        return self.x_scale.label

    @property
    def y_unit(self) -> str:
        return self.y_scale.label


def read_trace(
    path: str | Path,
    *,
    x_unit: str | None = None,
    y_unit: str | None = None,
    column: int | str | None = None,
    x_column: int | str | None = None,
    medium: str | None = None,
) -> Trace:
    """Read one trace. The options override the file; columns go by name, or by number counted from 1."""
    block = find_block(read_sheet(path, LIMIT_BYTES, LIMIT_LINES))
    notes = list(block.notes)
    try:
        if medium is not None and not medium_in(str(medium)):
            raise InputError(f'medium (--medium) must be "air" or "vacuum"; got {medium!r}')
        columns = block.columns
        if waveshaper.is_profile(str(path), block) and x_column is None:
            columns, column = waveshaper.port_trace(block, column, notes), None
        axis, x_scale, level, y_scale = _interpret(
            block, columns, x_unit, y_unit, column, x_column, medium and medium_in(medium), notes
        )
        _check_one_sweep(block, axis)
        x, y = _usable_points(axis, level, y_scale, notes)
        as_listed = x_scale.to_si(x)
        x, y = _ascending(as_listed, _linear(y, y_scale, notes), notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Trace(str(path), x, y, x_scale, y_scale, tuple(notes), bool(as_listed[0] > as_listed[-1]))


def _interpret(
    block: Block,
    columns: list[Column],
    x_unit: str | None,
    y_unit: str | None,
    column: int | str | None,
    x_column: int | str | None,
    medium: str | None,
    notes: list[str],
) -> tuple[Column, AxisUnit, Column, LevelUnit]:
    filled = [candidate for candidate in columns if np.isfinite(candidate.values).any()]
    if len(filled) < 2:
        raise InputError("holds no trace; a trace needs two columns of finite numbers")
    level = None if column is None else trace_choice.pick(filled, column, "column (--column)")
    if x_column is None:
        axis = trace_choice.choose_axis_column(filled)
    else:
        axis = trace_choice.pick(filled, x_column, "x_column (--x-column)")
    if axis is level:
        raise InputError(f"column (--column) {level} is the axis; columns count from 1 and include the axis")
    stated = read_settings(block.settings, axis.values[np.isfinite(axis.values)])
    # All open questions go into one message, so that the user need not find them one by one.
    questions = []
    try:
        x_scale = trace_choice.choose_axis_unit(axis, x_unit, medium, stated, notes)
    except InputError as error:
        questions.append(str(error))
    try:
        level = level or trace_choice.choose_level_column([other for other in filled if other is not axis], notes)
        y_scale = trace_choice.choose_level_unit(level, y_unit, stated, notes)
    except InputError as error:
        questions.append(str(error))
    if questions or level is None:
        raise InputError("; and ".join(questions))
    return axis, x_scale, level, y_scale


def _check_one_sweep(block: Block, axis: Column) -> None:
    if block.resumed and not is_monotonic(axis.values):
        raise InputError(f"line {block.resumed[0][1]}: a second trace begins here; save each trace in its own file")


def _usable_points(axis: Column, level: Column, unit: LevelUnit, notes: list[str]) -> tuple[Floats, Floats]:
    x, y = axis.values, level.values
    dark = np.isinf(y) & (np.sign(y) * unit.decades_per_unit < 0)
    usable = (np.abs(x) < _OVERFLOW) & ((np.abs(y) < _OVERFLOW) | dark)
    if not usable.all():
        notes.append(f"left out {np.count_nonzero(~usable)} of {x.size} points, which are missing or overflowed")
    return x[usable], y[usable]


def _linear(values: Floats, unit: LevelUnit, notes: list[str]) -> Floats:
    if not unit.decades_per_unit:
        if negative := np.count_nonzero(values < 0):
            notes.append(f"{negative} values are negative; they are kept, since clipping noise would bias the power")
        return unit.to_linear(values)
    decades = values * unit.decades_per_unit
    if (decades > 30).any():
        raise InputError(f"{values[decades.argmax()]:g} is not a level in {unit.label}: set y_unit (--y-unit)")
    nothing = decades <= _NOTHING_DECADES
    if (marked := nothing & np.isfinite(values)).any():
        floor = values[marked][decades[marked].argmax()]
        notes.append(f"{np.count_nonzero(marked)} values of {floor:g} {unit.label} are a floor mark; read as no light")
    elif values.size and not nothing.any() and (count := np.count_nonzero(decades == decades.min())) > 2:
        notes.append(f"{count} values lie on a floor of {values[decades.argmin()]:g} {unit.label}; they are kept")
    return np.where(nothing, 0.0, unit.to_linear(values))


def _ascending(x: Floats, y: Floats, notes: list[str]) -> tuple[Floats, Floats]:
    steps = np.diff(x)
    if (steps > 0).any() and (steps < 0).any():
        notes.append("the axis is not in order; the points were sorted")
    distinct, place, counts = np.unique(x, return_inverse=True, return_counts=True)
    if distinct.size < 3:
        raise InputError(f"a trace needs at least 3 different points; got {distinct.size}")
    if distinct.size < x.size:
        notes.append(f"{x.size - distinct.size} points repeat a position on the axis; their powers were averaged")
    return distinct, np.bincount(place, y) / counts
