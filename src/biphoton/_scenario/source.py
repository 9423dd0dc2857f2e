"""The keys of the pump and the source."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import StrictBool, StrictInt, model_validator

from biphoton import _units as units
from biphoton._scenario import measures
from biphoton._scenario.measures import ANGLE, BANDWIDTH, DURATION, FRACTION, NUMBER, OFFSET, Measure
from biphoton._scenario.position import Placed
from biphoton._scenario.tables import Shaped, Table
from biphoton._units import Dimension, Quantity

READER_KEYS = "x_unit y_unit column x_column medium"
ORDER = NUMBER.within(example="4", low="1", high="50")
_Colour = Annotated[Quantity, measures.COLOUR]


class Measured(Shaped):
    """The options of the trace reader."""

    x_unit: str | None = None
    y_unit: str | None = None
    column: StrictInt | str | None = None
    x_column: StrictInt | str | None = None
    medium: Literal["air", "vacuum"] | None = None
    range: tuple[_Colour, _Colour] | None = None


class WithBackground(Measured):
    background: Any = "auto"

    @model_validator(mode="after")
    def _check_background(self) -> Self:
        if self.background not in ("auto", "none") and type(self.background) not in (int, float):
            self.refuse(["background"], f'unless it is "auto", "none" or a number; got {self.background!r}')
        return self


class Pulse(WithBackground):
    KEYS: ClassVar = {
        "gaussian": ("fwhm", "chirp"),
        "sech2": ("fwhm", "chirp"),
        "flat-top": ("fwhm", "order chirp"),
        "file": ("", f"{READER_KEYS} background"),
    }

    fwhm: Annotated[float, DURATION] = 0.0
    order: Annotated[float, ORDER] = 4.0
    chirp: Annotated[float, NUMBER.within(low="-100", high="100")] = 0.0


class PumpInterferometer(Table):
    delay: Annotated[float, DURATION.within(example="3.03 ns")]
    transmittance: Annotated[float, FRACTION] = 0.5
    phase: Annotated[float, ANGLE] = 0.0


class Pump(Table):
    mode: Literal["pulsed", "cw"] = "pulsed"
    repetition_rate: Annotated[float, Measure((units.FREQUENCY,), "220 MHz", low="1 Hz", high="1 THz")] = 1.0
    pulse: Pulse | None = None
    interferometer: PumpInterferometer | None = None
    power: Annotated[float, Measure((units.POWER,), "10 mW", low="0", high="1 kW", light=True)] = 0.0


class Spectrum(WithBackground):
    KEYS: ClassVar = {
        "gaussian": ("fwhm", "offset"),
        "sinc": ("walk_off", "quadratic_phase cubic_phase offset"),
        "crystal": ("material length temperature", "mismatch mismatch_gradient mismatch_curvature"),
        "file": ("", f"{READER_KEYS} range background density"),
    }

    fwhm: Annotated[Quantity | None, BANDWIDTH] = None
    offset: Annotated[float, OFFSET] = 0.0
    walk_off: Annotated[float, DURATION.within(example="6.9 ps")] = 0.0
    quadratic_phase: Annotated[float, measures.CRYSTAL_PHASE] = 0.0
    cubic_phase: Annotated[float, measures.CRYSTAL_PHASE] = 0.0
    material: str = ""
    length: Annotated[float, Measure((units.LENGTH,), "24 mm", low="10 um", high="1 m")] = 0.0
    temperature: Annotated[float, Measure((units.TEMPERATURE,), "25 °C", above="0")] = 0.0
    mismatch: Annotated[float, Measure((Dimension(length=-1), Dimension(length=-1, angle=1)), "50 1/m")] = 0.0
    mismatch_gradient: Annotated[float, Measure((Dimension(length=-2), Dimension(length=-2, angle=1)), "7e3 1/m^2")] = (
        0.0
    )
    mismatch_curvature: Annotated[
        float, Measure((Dimension(length=-3), Dimension(length=-3, angle=1)), "3e6 1/m^3")
    ] = 0.0
    density: StrictBool | None = None


class JointAmplitude(Table):
    """Arrays given in place, or an .npz file that holds arrays of the same names."""

    unit: str
    file: str | None = None
    signal: Any = None
    idler: Any = None
    amplitude: Any = None
    phase: Any = None

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if self.file is None:
            self.require(["signal", "idler", "amplitude"], "unless a file is given")
        else:
            self.refuse(["signal", "idler", "amplitude", "phase"], "with a file")
        return self


class Band(Placed):
    width: Annotated[Quantity, BANDWIDTH]


class Polarization(Table):
    imbalance: Annotated[float, FRACTION.within(low="-1")] = 0.0
    phase: Annotated[float, ANGLE] = 0.0
    distinguishability: Annotated[float, FRACTION] = 0.0


class Source(Table):
    process: Literal["type-II", "type-0", "type-I"]
    wavelength: Annotated[float, measures.WAVELENGTH] = 1550e-9
    mean_pairs: Annotated[float, NUMBER.within(example="0.05", low="0", high="1e6", light=True)] = 0.0
    pair_rate: Annotated[float, measures.COUNT_RATE.within(example="10 MHz", high="1000 THz")] = 0.0
    pairs_per_power: Annotated[float, Measure((measures.PER_POWER,), "0.002 1/mW", low="0", light=True)] = 0.0
    pair_rate_per_power: Annotated[float, Measure((measures.RATE_PER_POWER,), "2 MHz/mW", low="0", light=True)] = 0.0
    counted_over: Band | None = None
    spectrum: Spectrum | None = None
    joint_amplitude: JointAmplitude | None = None
    polarization: Polarization = Polarization.model_construct()

    @property
    def frequency(self) -> float:
        return units.SPEED_OF_LIGHT / self.wavelength
