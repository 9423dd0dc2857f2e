"""What `simulate_events` and `sift` return."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from biphoton._link.results import RESULT_FORMAT, as_lists

PerDetector = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class SiftedLink:
    """The counted results of one link, named as in `LinkResult`. Rates are in 1/s; an undefined value is None.

    `errors` holds the statistical standard error of each value under the same name. `duration` is the sifted time in
    seconds. `offsets` is [user][detector]: how many seconds later than the link's first detector each one tags the
    same repetition. `coincidence_counts` is [d][k][e][l], for detectors d and e and bins k and l.
    """

    users: tuple[str, str]
    duration: float = 0.0
    sifted_bits: int = 0
    sifted_rate: float | None = None
    secure_rate: float | None = None
    key_length: float | None = None
    qber: float | None = None
    qber_time: float | None = None
    qber_phase: float | None = None
    visibility: float | None = None
    coincidence_rate: float | None = None
    double_click_rate: float | None = None
    singles_rates: PerDetector | None = None
    live_fractions: PerDetector | None = None
    offsets: PerDetector | None = None
    coincidence_counts: tuple[Any, ...] | None = field(default=None, repr=False)
    errors: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {own.name: as_lists(getattr(self, own.name)) for own in fields(self)}


@dataclass(frozen=True, eq=False, kw_only=True)
class EventResult:
    """Sifted time tags. `channels` maps each user to the channel numbers of their two detectors."""

    links: tuple[SiftedLink, ...]
    clicks: int
    channels: Mapping[str, tuple[int, int]]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `biphoton events` and `biphoton sift`."""
        about = {"clicks": self.clicks, "channels": as_lists(self.channels), "notes": list(self.notes)}
        return {"format": RESULT_FORMAT, **about, "links": [link.to_dict() for link in self.links]}

    def __str__(self) -> str:
        from biphoton._events.report import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from biphoton._events.report import as_html

        return as_html(self)
