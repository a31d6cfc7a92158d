"""The predictors for readings that include failures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearbench.fits.failures.sudden import SuddenFailures
from wearbench.fits.failures.wording import life_notes
from wearbench.inference.failures.learning import learn_failures
from wearbench.model.draws import Draws
from wearbench.model.failures.parts import FailureModel
from wearbench.prediction.conditions.plan import is_open_ended
from wearbench.prediction.failures.lives import Risks
from wearbench.prediction.multivariate.history import JointHistory
from wearbench.prediction.multivariate.predictor import JointPredictor
from wearbench.prediction.predictor import MixturePredictor, Subject
from wearbench.progress import Watcher
from wearbench.readings.units.events import failures_of


@dataclass(frozen=True, eq=False)
class FailurePredictor(MixturePredictor):
    """Learns from the failures when it is first asked, unless that is `known`."""

    known: FailureModel | None = None

    @cached_property
    def failures(self) -> FailureModel:
        return self.known or learn_failures(self, 0, Watcher())

    @cached_property
    def sudden(self) -> SuddenFailures:
        return SuddenFailures(self, {"value": self})

    def learned_risks(self, subject: Subject) -> Risks:
        """Where no limit is given."""
        path = None if subject.unit is None else self.path(subject)
        fast = path in self.fast_units and self.fast_units[path].allowed_for

        def within(reach: float) -> Risks:
            predictives = self.predictives(subject, reach)
            return Risks.learned(self.failures, predictives, path, subject.conditions, fast=fast)

        risks = within(0.0)
        if is_open_ended(subject.conditions):
            life = risks.worn_out
            risks = within(min(life.quantile(np.array([0.995]))[0], 1e3 * life.span))
        notes = (*risks.worn_out.notes, *life_notes(self.failures))
        return replace(risks, worn_out=replace(risks.worn_out, notes=notes))


@dataclass(frozen=True, eq=False)
class JointFailurePredictor(JointPredictor):
    @cached_property
    def sudden(self) -> SuddenFailures:
        margins = dict(zip(self.data.indicators, self._alone, strict=True))
        # The hazard follows the links of the indicator that has the most.
        linked = max(self.history.on_grid, key=lambda draws: len(draws.model.links))
        return SuddenFailures(MixturePredictor((linked,), (1.0,)), margins)


def predictor_for(
    members: Sequence[Draws], weights: Sequence[float], known: FailureModel | None = None
) -> MixturePredictor:
    """Of the kind that the draws' readings call for."""
    if failures_of(members[0].data).empty:
        return MixturePredictor(members, weights)
    return FailurePredictor(members, weights, known=known)


def joint_predictor_for(history: JointHistory) -> JointPredictor:
    failed = not failures_of(history.inspections.data).empty
    return (JointFailurePredictor if failed else JointPredictor)(history)
