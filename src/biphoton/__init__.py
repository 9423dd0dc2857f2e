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
    from biphoton._studies.explain import Budget, explain
    from biphoton._studies.optimize import Optimum, optimize
    from biphoton._studies.simulate import simulate
    from biphoton._studies.sweep import sweep

__all__ = [
    "Budget",
    "InputError",
    "LinkResult",
    "Optimum",
    "Percentiles",
    "Result",
    "Scenario",
    "__version__",
    "explain",
    "load",
    "optimize",
    "simulate",
    "sweep",
]

# Each name is imported when first used, so that a command pays only for what it needs.
_HOMES = {
    "Budget": "_studies.explain",
    "Optimum": "_studies.optimize",
    "explain": "_studies.explain",
    "optimize": "_studies.optimize",
    "sweep": "_studies.sweep",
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
