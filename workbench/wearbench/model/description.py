"""`Model`: a frozen description, assembled from parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from wearbench.model.priors.families import Prior
from wearbench.model.priors.mixture import joint_over
from wearbench.model.structure import ModelStructure


@dataclass(frozen=True, repr=False)
class Model(ModelStructure):
    """How wear accumulates, how units differ, and what is believed before the readings.

    Wear grows by independent increments. While the mean curve G rises by ΔG, an increment has the
    mean rate × f × ΔG and the variance dispersion × rate × f^p × ΔG, where f is the unit's own rate
    factor and p is `variance_power`.

    Args:
        process: The increments' distribution. "inverse_gaussian" or "gamma" for wear that only
            grows, "wiener" for wear that can recover, "shocks" for wear that now and then jumps, or
            "path" for no scatter but the gauge's.
        mean: The curve G. "linear", "power", "exponential", "s_shaped", "logarithmic", "run_in",
            "wear_out", "paris", "knee", "onset", "flexible", or a `Curve` of your own.
        random: What varies by unit. None, "rate", "volatility", "time_scale", "shape", a parameter
            of the curve by its name, or several of these.
        population: The unit effects are "lognormal", "gamma" or "truncated_normal".
        variance_power: From 0 to 3. A unit's variance grows as its rate to this power.
        variance_clock: Variance grows with the mean "wear", or (Wiener only) with "time".
        noise: Whether readings carry gauge noise on top of the true wear; "student_t" for noise
            with heavy tails, "rounded" for a coarse gauge, or "shared" where all the readings of
            one inspection also share an offset.
        scale: The process describes the readings ("linear") or their logarithm ("log").
        links: A `Link` for each covariate that changes the wear.
        priors: By parameter. Those left out get weak priors that scale with the readings.
        name: What tables and legends call it.
        joint_prior, symbols, reference: Leave these out. They are set by elicitation, by a preset,
            and from the readings.
        pace_change: True to allow, as the automatic choice does, for a pace that changes beyond the
            wear that units have shown, and for a unit that has just turned faster.

    >>> sorted(wb.Model("gamma", "power").parameters)
    ['dispersion', 'exponent', 'rate', 'rate_spread']
    """

    def with_priors(self, priors: Mapping[str, Prior] | None = None, /, **named: Prior) -> Self:
        """A copy with these priors. A parameter named here leaves any joint prior.

        Args:
            priors: A mapping from parameter to `Prior`, as is needed for a name like "lambda".
            named: The same as keywords. `parameters` lists the names.

        >>> model = wb.Model(mean="power").with_priors(exponent=wb.Uniform(1, 2))
        >>> print(model.priors["exponent"])
        Uniform(lower=1, upper=2)
        """
        given = {**(priors or {}), **named}
        joint = self.joint_prior
        if joint is not None and given.keys() & joint.names:
            kept = [name for name in joint.names if name not in given]
            joint = joint_over(self, kept) if kept else None
        return replace(self, priors={**self.priors, **given}, joint_prior=joint)
