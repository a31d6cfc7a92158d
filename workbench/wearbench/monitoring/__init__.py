"""How far a fit rests on its priors, and how its predictions fare as readings arrive."""

from wearbench.monitoring.metrics import prognostic_metrics
from wearbench.monitoring.replaying import replay
from wearbench.monitoring.sensitivity import prior_sensitivity
from wearbench.monitoring.study import simulation_study
from wearbench.monitoring.surprise import surprises

__all__ = ["prior_sensitivity", "prognostic_metrics", "replay", "simulation_study", "surprises"]
