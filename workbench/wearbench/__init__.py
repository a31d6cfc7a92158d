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
    from wearbench.analysis import Fit
    from wearbench.assessment import backtest, check, compare, fit_mle
    from wearbench.checks.result import Check
    from wearbench.decisions import (
        expected_failures,
        fleet,
        next_inspection,
        replacement,
        replacement_costs,
    )
    from wearbench.elicitation import (
        elicit,
        load_priors,
        pool,
        prior_from_fit,
        prior_life,
        prior_marginals,
        prior_mean_curve,
        save_priors,
    )
    from wearbench.fitting import fit
    from wearbench.joint import JointModel
    from wearbench.loading import load
    from wearbench.model import Curve, Link, Model, preset
    from wearbench.model.priors import Fixed, Gamma, HalfNormal, LogNormal, Normal, Prior, Uniform
    from wearbench.monitoring import (
        prior_sensitivity,
        prognostic_metrics,
        replay,
        simulation_study,
        surprises,
    )
    from wearbench.parallel import fit_groups, fit_many
    from wearbench.progress import Progress
    from wearbench.readings import Readings, combine, example, examples, read
    from wearbench.report import report_html, write_report
    from wearbench.simulation import simulate
    from wearbench.stress import (
        acceleration_factors,
        mission_reliability,
        mission_risk,
        mission_types,
        repeating,
    )

__version__ = "0.1.0"

_HOMES = {
    "readings": ("Readings", "combine", "example", "examples", "read"),
    "model": ("Curve", "Link", "Model", "preset"),
    "model.priors": ("Fixed", "Gamma", "HalfNormal", "LogNormal", "Normal", "Prior", "Uniform"),
    "analysis": ("Fit",),
    "fitting": ("fit",),
    "loading": ("load",),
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
        "mission_types",
        "repeating",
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
    "Check",
    "Curve",
    "DataError",
    "Fit",
    "FitCancelled",
    "Fixed",
    "Gamma",
    "HalfNormal",
    "JointModel",
    "Link",
    "LogNormal",
    "Model",
    "ModelError",
    "Normal",
    "Prior",
    "Progress",
    "Readings",
    "SettingError",
    "StorageError",
    "Uniform",
    "WearbenchError",
    "WearbenchWarning",
    "acceleration_factors",
    "backtest",
    "check",
    "combine",
    "compare",
    "elicit",
    "example",
    "examples",
    "expected_failures",
    "fit",
    "fit_groups",
    "fit_many",
    "fit_mle",
    "fleet",
    "load",
    "load_priors",
    "mission_reliability",
    "mission_risk",
    "mission_types",
    "next_inspection",
    "pool",
    "preset",
    "prior_from_fit",
    "prior_life",
    "prior_marginals",
    "prior_mean_curve",
    "prior_sensitivity",
    "prognostic_metrics",
    "read",
    "repeating",
    "replacement",
    "replacement_costs",
    "replay",
    "report_html",
    "save_priors",
    "simulate",
    "simulation_study",
    "surprises",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'wearbench' has no attribute {name!r}")
    return getattr(import_module(f"wearbench.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
