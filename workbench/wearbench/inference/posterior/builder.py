"""From a model as it was asked for to a `LogPosterior`."""

from dataclasses import dataclass, field

from wearbench.inference.posterior.log_posterior import LogPosterior
from wearbench.model.description import Model
from wearbench.model.layout import Layout, lay_out, require_suitable
from wearbench.model.priors.defaults import Extent, complete, extent_of
from wearbench.readings import Readings


@dataclass(frozen=True)
class PosteriorBuilder:
    """Poses many models on one set of readings, laid out once for each scale and set of links."""

    data: Readings
    _extents: dict[str, Extent] = field(default_factory=dict)
    _layouts: dict[object, Layout] = field(default_factory=dict)

    def layout(self, model: Model) -> Layout:
        """The model's links must have their references."""
        key = (model.scale, model.links, model.gauge.shared)
        if key not in self._layouts:
            self._layouts[key] = lay_out(model, self.data)
        return self._layouts[key]

    def build_posterior(self, request: Model) -> LogPosterior:
        if request.scale not in self._extents:
            self._extents[request.scale] = extent_of(request, self.data)
        extent = self._extents[request.scale]
        model = complete(request, self.data, extent)
        layout = self.layout(model)
        require_suitable(model, layout)
        return LogPosterior.of(model, layout, extent)
