"""What the failures taught, in words and as a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wearbench.arguments import interval_levels
from wearbench.inference.failures.learning import FEWEST_TO_JUDGE
from wearbench.model.failures.parts import FailureModel
from wearbench.verdicts import Check
from wearbench.wording import capitalised, counted, number, units_words

# Shares below this are not worth a sentence.
_NOTABLE = 0.1


def unannounced(model: FailureModel) -> float:
    """The share of the risk that rests on age, and not on the wear."""
    return 1 - model.wear_weight * (1 - float(model.sudden_share.mean()))


def cautions_of(model: FailureModel) -> list[str]:
    """What belongs beside the headline."""
    if model.failures < FEWEST_TO_JUDGE:
        return [
            f"The failure level rests on only {counted(model.failures, 'failure')}, which cannot "
            "show how much it differs between units, or whether wear was the cause. The intervals "
            "are wide for that reason. Add more failures, or give a threshold."
        ]
    if (share := unannounced(model)) > 0.5:
        return [
            "These readings tell little about when a unit fails, so the lives rest mostly "
            f"({share:.0%}) on age alone."
        ]
    return []


def life_notes(model: FailureModel) -> list[str]:
    """For the life of any unit."""
    notes, share = cautions_of(model), unannounced(model)
    if not notes and share >= _NOTABLE:
        notes.append(f"About {share:.0%} of the risk is of failures that wear does not announce.")
    return notes


def sudden_note(sudden: Sequence[str], failures: int) -> str:
    return (
        f"{capitalised(units_words(sudden, most=3))} failed short of the limit ({len(sudden)} of "
        f"{counted(failures, 'failure')}), so the lives include sudden failures, judged by age."
    )


def lower_level_note(reading: float) -> str:
    return (
        f"Those failures all came at a reading of about {number(reading, 3)}, so the limit may be "
        "too far and the lives too long: use the level learned from failures as the threshold."
    )


def failure_check(model: FailureModel, level: float) -> Check:
    """The result of `Fit.failure_level`."""
    levels = model.levels
    draws = {
        "level_mean": levels.mean,
        "level_sd": levels.sd,
        "sudden_share": model.sudden_share,
        "sudden_shape": model.sudden.shape,
    }
    table = pd.DataFrame(
        [np.quantile(own, interval_levels(level)) for own in draws.values()],
        pd.Index(draws, name="parameter"),
        ["median", "lower", "upper"],
    )
    table.loc["wear_weight"] = [model.wear_weight, np.nan, np.nan]
    (mean, low, high), sd = table.loc["level_mean"], table.loc["level_sd", "median"]
    # As many digits as it takes to tell the interval's ends apart.
    digits = int(np.clip(2 + np.log10(abs(mean) / max(high - low, 1e-300) + 1), 3, 8))
    cautions, share = cautions_of(model), unannounced(model)
    sentence = (
        f"Learned from {counted(model.failures, 'failure')}: units wear out at a reading of about "
        f"{number(mean, digits)} ({100 * level:g}% interval: {number(low, digits)} to "
        f"{number(high, digits)}), give or take {number(sd, 2)} from unit to unit. Wear carries "
        f"{1 - share:.0%} of the risk, and failures that it does not announce {share:.0%}."
    )
    verdict = "warn" if cautions else "pass"
    return Check("Failure level", verdict, " ".join([sentence, *cautions]), table)  # type: ignore[arg-type]
