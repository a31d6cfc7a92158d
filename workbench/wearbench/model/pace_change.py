"""`PaceChange`: doubt about wear beyond what any unit has shown.

Readings say nothing about such wear, so this part of a model has no likelihood. It acts on
predictions alone, in `prediction/pace/`. docs/lives.md gives the reasons for the numbers.
"""

from dataclasses import dataclass, fields

from wearbench.errors import ModelError

_SHARES = ("lasting", "spurt_lasts", "frontier_share", "lead_lasts", "follows_peers")


@dataclass(frozen=True)
class PaceChange:
    """How the pace may change from the *frontier* on: the wear that the leading units have reached.

    knee_hazard: the chance of no knee within d doublings of the age at the frontier is
        2^(-knee_hazard d^1.5).
    knee_size: the median pace that a knee adds, in multiples of the average pace until then.
    drift: beyond the frontier, wear goes as a power of the curve's; the sd of that power's log.
    unit_drift: the sd of the log of a factor on each unit's pace from its last reading on.
    lasting: the chance that no knee ever comes.
    spurt_lasts: the chance that a unit which has clearly turned faster keeps its new pace.
    frontier_share: the share of the leading units' wear and age at which the frontier lies.
    lead_lasts: the chance that a unit which has aged clearly faster than the others stays so.
    follows_peers: such a unit takes its peers' curve. In earlier fits it took the population's.
    """

    knee_hazard: float = 0.15
    knee_size: float = 2.0
    drift: float = 0.15
    unit_drift: float = 0.08
    lasting: float = 0.0
    spurt_lasts: float = 0.8
    frontier_share: float = 1.0
    lead_lasts: float = 0.8
    follows_peers: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value, most = getattr(self, field.name), 1 if field.name in _SHARES else 100
            if not (isinstance(value, int | float) and 0 <= value <= most):
                raise ModelError(f"{field.name} is {value!r}. Give a number from 0 to {most}.")
        if not self.frontier_share:
            raise ModelError("frontier_share is 0. Give a number above 0, up to 1.")


# Wear that has begun to speed up tends to do so again, by more than its curve foresees.
SPEEDING_HAZARD = 0.3
# Wear that has only slowed so far may be in its run-in, with the wear-out still to come. It is
# also where following the curve errs most on the unsafe side. Wear that was read too seldom to show
# a bend gets the same.
EARLY_STAGE_HAZARD = 0.9
# Wear that is still lost in the gauge's noise may be the flat stage before an onset. It has the
# same hazard, and its pace so far says little about the pace after that.
ONSET_SIZE = 6.0
