"""The keys of one user: channel, fibre, receiver and detectors."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from biphoton import _units as units
from biphoton._scenario import measures
from biphoton._scenario.measures import ANGLE, COUNT_RATE, FRACTION, LOSS, Measure, either
from biphoton._scenario.position import POSITIONS, Placed
from biphoton._scenario.source import ORDER, READER_KEYS, Measured
from biphoton._scenario.tables import KeyFault, Table
from biphoton._units import Quantity, parse_quantity

_ONE_OR_MANY = BeforeValidator(lambda given: [given] if isinstance(given, Mapping) else given)


def _ratio_in_decibels(text: str) -> str:
    match = re.fullmatch(r"([1-9]\d{0,11}) ?: ?1", text.strip())
    return f"{10 * math.log10(int(match[1]))} dB" if match else text


class Channel(Measured, Placed):
    DEFAULT_SHAPE: ClassVar = "flat-top"
    KEYS: ClassVar = {
        "flat-top": ("width", f"order {' '.join(POSITIONS)}"),
        "gaussian": ("width", " ".join(POSITIONS)),
        "file": ("", f"{READER_KEYS} range reference reference_column normalize {' '.join(POSITIONS)}"),
    }

    width: Annotated[Quantity | None, measures.BANDWIDTH] = None
    order: Annotated[float, ORDER] = 4.0
    reference: str | None = None
    reference_column: int | str | None = None
    normalize: Literal["peak"] | None = None


class Span(Table):
    length: Annotated[float, Measure((units.LENGTH,), "25 km", low="0", high="20000 km")]
    attenuation: Annotated[float, measures.ATTENUATION] = 0.2e-3
    attenuation_spectrum: (
        tuple[tuple[Annotated[Quantity, measures.COLOUR], Annotated[float, measures.ATTENUATION]], ...] | None
    ) = None
    attenuation_file: str | None = None
    dispersion: Annotated[
        Quantity, either(measures.DISPERSION_PARAMETER, measures.GROUP_DISPERSION, example="17 ps/(nm km)")
    ] = parse_quantity("17 ps/(nm km)")
    dispersion_slope: Annotated[
        Quantity | None, either(measures.DISPERSION_SLOPE, measures.THIRD_ORDER_DISPERSION, example="0.06 ps/(nm^2 km)")
    ] = None
    pmd: Annotated[
        Quantity | None, either(units.TIME, measures.PMD_COEFFICIENT, example="0.1 ps/sqrt(km)", low="0", high="1 us")
    ] = None
    pmd_angle: Annotated[float, ANGLE.within(example="22.5 deg", light=False)] = math.pi / 8

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        given = [
            key for key in ("attenuation_file", "attenuation_spectrum", "attenuation") if key in self.model_fields_set
        ]
        self.refuse(given[1:], f"beside {given[0] if given else ''}")
        if self.pmd is None:
            self.refuse(["pmd_angle"], "without pmd")
        return self


class Interferometer(Table):
    transmittance: Annotated[float, FRACTION] = 0.5
    phase: Annotated[float, ANGLE] = 0.0
    mode_match: Annotated[float, FRACTION] = 1.0
    short_arm_loss: Annotated[float, LOSS] = 0.0
    long_arm_loss: Annotated[float, LOSS] = 0.0
    delay_mismatch: Annotated[float, Measure((units.TIME,), "5 ps")] = 0.0


class Analyzer(Table):
    basis_choice: Literal["active", "passive"] = "active"
    basis_probability: Annotated[float, FRACTION] = 0.5
    misalignment: Annotated[Quantity, either(units.RATIO, units.ANGLE, example="1 %")] = parse_quantity(0)
    extinction: Annotated[float, LOSS.within(example="25 dB", rewrite=_ratio_in_decibels)] = math.inf

    @model_validator(mode="after")
    def _check_misalignment(self) -> Self:
        if self.misalignment.dimension == units.RATIO and not 0 <= self.misalignment.value <= 0.5:
            rule = 'must be a probability from 0 to 0.5, or an angle such as "2 deg"'
            raise KeyFault("misalignment", f"{rule}; got {self.misalignment.value:g}")
        return self


class Detector(Table):
    efficiency: Annotated[float, FRACTION]
    dark_count_rate: Annotated[float, COUNT_RATE] = 0.0
    dead_time: Annotated[float, Measure((units.TIME,), "10 us", low="0", high="1 s", light=True)] = 0.0
    afterpulse_probability: Annotated[float, FRACTION.within(high=None, below="1")] = 0.0
    jitter: Annotated[float, Measure((units.TIME,), "100 ps", low="0", high="1 us")] = 0.0


class User(Table):
    detectors: Annotated[tuple[Detector, ...], _ONE_OR_MANY]
    channel: Channel | None = None
    fiber: Annotated[tuple[Span, ...], Field(max_length=100), _ONE_OR_MANY] = ()
    extra_loss: Annotated[float, LOSS] = 0.0
    background_rate: Annotated[float, COUNT_RATE] = 0.0
    interferometer: Interferometer = Interferometer.model_construct()
    analyzer: Analyzer = Analyzer.model_construct()

    @property
    def detector_count(self) -> int:
        return 4 if self.analyzer.basis_choice == "passive" else 2

    def each_detector(self, key: str) -> list[Any]:
        """One value for each detector, also when one table stands for all."""
        return [getattr(detector, key) for detector in self.detectors] * (self.detector_count // len(self.detectors))

    @model_validator(mode="after")
    def _check_detector_count(self) -> Self:
        if len(self.detectors) not in (1, self.detector_count):
            rule = f"must be one table, or a list of {self.detector_count}"
            raise KeyFault("detectors", f"{rule}; got a list of {len(self.detectors)}")
        return self
