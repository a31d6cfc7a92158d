"""Bayesian degradation analysis: from wear readings to remaining life.

Names load on first use, so that importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wearbench.errors import (
    DataError,
    FitCancelled,
    ModelError,
    SettingError,
    StorageError,
    WearbenchError,
    WearbenchWarning,
)

if TYPE_CHECKING:
    from wearbench.readings import Readings, example, examples, read

__version__ = "0.1.0"

_HOMES = {
    "readings": ("Readings", "combine", "example", "examples", "read"),
    "model": ("Curve", "Link", "Model", "preset"),
    "model.priors": ("Fixed", "Gamma", "HalfNormal", "LogNormal", "Normal", "Prior", "Uniform"),
    "analysis": ("Fit",),
    "fitting": ("fit", "load"),
    "progress": ("Progress",),
    "checks.result": ("Check",),
    "simulation": ("simulate",),
    "assessment": ("backtest", "check", "compare", "fit_mle"),
    "elicitation": (
        "elicit",
        "load_priors",
        "pool",
        "prior_from_fit",
        "prior_life",
        "prior_marginals",
        "prior_mean_curve",
        "save_priors",
    ),
    "monitoring": (
        "prior_sensitivity",
        "prognostic_metrics",
        "replay",
        "simulation_study",
        "surprises",
    ),
    "joint": ("JointModel",),
    "stress": (
        "acceleration_factors",
        "mission_reliability",
        "mission_risk",
        "repeating",
        "mission_types",
    ),
    "decisions": (
        "expected_failures",
        "fleet",
        "next_inspection",
        "replacement",
        "replacement_costs",
    ),
    "report": ("report_html", "write_report"),
    "parallel": ("fit_groups", "fit_many"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = [
    "DataError",
    "FitCancelled",
    "ModelError",
    "Readings",
    "SettingError",
    "StorageError",
    "WearbenchError",
    "WearbenchWarning",
    "example",
    "examples",
    "read",
]


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'wearbench' has no attribute {name!r}")
    return getattr(import_module(f"wearbench.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
