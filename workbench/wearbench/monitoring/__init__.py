"""How far a fit rests on its priors, and how its predictions fare as readings arrive."""

from wearbench.monitoring.sensitivity import prior_sensitivity

__all__ = ["prior_sensitivity"]
