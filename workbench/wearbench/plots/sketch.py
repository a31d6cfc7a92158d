"""What a model's wear looks like, drawn from made-up parameter values and no readings."""

import numpy as np

from wearbench.model import Model
from wearbench.model.ops import NUMPY, Array, Value
from wearbench.plots import theme
from wearbench.plots.palette import ACCENT, GREY
from wearbench.plots.theme import Figure

_UNIT_SCORES = np.array([-1.4, -0.6, 0.1, 0.7, 1.4])
_READINGS = 30


def sketch(model: Model, *, bend: float = 0.5, span: float = 1.0, direction: int = 1) -> Figure:
    """Wear and its pace against age, with five simulated units. `bend` runs from -1 to 1.

    `span` is the readings' length of time, which only a curve of the user's own needs.
    """
    wear = _unnumbered("Wear" if direction > 0 else "Reading", 270)
    pace = _unnumbered("Pace of wear", 170)
    age, read_at = np.linspace(0, 1, 200), np.linspace(0, 1, _READINGS + 1)
    typical = _curve(model, age, bend, span)
    paths = [_as_read(model, path, direction) for path in _paths(model, read_at, bend, span)]
    units = wear.multi_line([read_at] * len(paths), paths, color=GREY, line_width=1.4)
    mean = wear.line(age, _as_read(model, typical, direction), color=ACCENT, line_width=3)
    corner = "top_left" if direction > 0 else "bottom_left"
    theme.add_legend(
        wear, [("Typical unit", [mean]), ("Simulated units", [units])], location=corner
    )
    speed = np.abs(np.diff(_as_read(model, typical, direction)))
    pace.line(age[1:], speed, color=ACCENT, line_width=3)
    pace.y_range = theme.bk.Range1d(0, 1.3 * min(speed.max(), 6 * speed.mean()))
    return theme.grid([wear, pace], columns=1)


def _unnumbered(y_label: str, height: int) -> Figure:
    plot = theme.new_figure("Age", y_label, height=height, tools="", toolbar_location=None)
    plot.axis.major_label_text_font_size = "0px"
    plot.axis.major_tick_line_color = plot.grid.grid_line_color = None
    plot.x_range.range_padding = 0
    return plot


def _curve(model: Model, age: Array, bend: float, span: float, scale: float = 1.0) -> Value:
    """The mean curve at `scale` times `age`, as a share of its value at age 1."""
    if isinstance(model.mean, str):
        shape, span = model.curve.example(bend), 1.0
    else:
        shape = {
            name: float(p.quantile(0.5)) for name, p in model.curve.default_priors(span).items()
        }
    end = model.curve.at(NUMPY, np.array(span), shape)
    return model.curve.at(NUMPY, age * scale * span, shape) / end


def _paths(model: Model, age: Array, bend: float, span: float) -> list[Array]:
    rng, paths = np.random.default_rng(3), []
    gauge = dict.fromkeys(model.gauge.parameters, 0.025)
    offsets = np.random.default_rng(4).standard_normal(age.shape)
    offsets *= np.sqrt(model.gauge.shared_variance(gauge))
    for score in _UNIT_SCORES:
        effect = {name: score * (name in model.varying) for name in ("rate", "volatility", "shape")}
        clock = np.exp(0.2 * score * ("time_scale" in model.varying))
        rate = np.exp(0.3 * effect["rate"])
        steps = np.diff(_curve(model, age, bend + 0.25 * effect["shape"], span, clock))
        steps = np.maximum(steps, 1e-9)
        gains = rate * steps
        if model.process != "path":
            exposure = np.diff(age) if model.variance_clock == "time" else steps
            scatter = (0.008 if model.stochastic_process.monotone else 0.016) * np.exp(
                1.3 * effect["volatility"]
            )
            gains = model.stochastic_process.sample(
                rng, gains, scatter * rate**model.variance_power * exposure
            )
        errors = offsets + model.gauge.errors(rng, gauge, age.shape)
        paths.append(np.r_[0, np.cumsum(gains)] + errors)
    return paths


def _as_read(model: Model, wear: Array, direction: int) -> Array:
    return np.exp(1.5 * direction * wear) if model.scale == "log" else direction * wear
