"""Key rates and error rates of entanglement-based quantum key distribution links.

Only the names in `__all__`, here and in `biphoton.gaussian`, are public.
"""

import importlib
from typing import TYPE_CHECKING, Any

from biphoton._errors import InputError
from biphoton._version import __version__

if TYPE_CHECKING:
    from biphoton._link.results import LinkResult, Result
    from biphoton._scenario.scenario import Scenario, load
    from biphoton._studies.bands import Percentiles
    from biphoton._studies.simulate import simulate

__all__ = [
    "InputError",
    "LinkResult",
    "Percentiles",
    "Result",
    "Scenario",
    "__version__",
    "load",
    "simulate",
]

# Each name is imported when first used, so that a command pays only for what it needs.
_HOMES = {
    "LinkResult": "_link.results",
    "Percentiles": "_studies.bands",
    "Result": "_link.results",
    "Scenario": "_scenario.scenario",
    "load": "_scenario.scenario",
    "simulate": "_studies.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'biphoton' has no attribute {name!r}")
    return getattr(importlib.import_module(f"biphoton.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
