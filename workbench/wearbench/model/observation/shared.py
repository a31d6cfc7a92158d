"""A gauge that is set up anew for each inspection, so that its readings share an error."""

from collections.abc import Mapping

from wearbench.model.observation.normal import NormalErrors
from wearbench.model.ops import Value, Values
from wearbench.model.priors.families import Prior


class SharedErrors(NormalErrors):
    name = "shared"
    label = "shared gauge errors"
    description = "Readings carry gauge noise, and all those of one inspection share an offset."
    shared = True

    @property
    def parameters(self) -> Mapping[str, str]:
        return {
            "noise": "standard deviation of a reading's own error",
            "inspection_noise": "standard deviation of the offset that an inspection shares",
        }

    def default_priors(self, change: float, resolution: float) -> dict[str, Prior]:
        return dict.fromkeys(self.parameters, super().default_priors(change, resolution)["noise"])

    def shared_variance(self, values: Values) -> Value:
        return values["inspection_noise"] * values["inspection_noise"]
