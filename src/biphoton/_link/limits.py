"""The size limits of a link."""

from biphoton._errors import InputError

MAX_MODES = 700
BEYOND_LIMITS = (
    f"the link is beyond the size limits: pump.pulse with source.spectrum, or source.joint_amplitude, needs more than "
    f"{MAX_MODES} Schmidt modes, or time_bins.width is a very small part of the time that the light spans; narrow or "
    "add channels, smooth measured data, shorten the fibres or widen the bins"
)


class TooLarge(InputError):
    """The next computation would pass a size limit. A coarser result may still stand."""

    def __init__(self, message: str = BEYOND_LIMITS) -> None:
        super().__init__(message)
