"""Readings arranged as a model sees them: rising levels, and the steps between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wearbench.errors import DataError, ModelError
from wearbench.model.description import Model
from wearbench.model.links import design_of
from wearbench.model.observations import Observations, Segments, Steps
from wearbench.model.ops import Array, Chain, Value
from wearbench.readings import Readings
from wearbench.readings.screening.disturbances import inspections_of

_VAGUE = 1e4
_NOISE_REMEDY = "Allow for gauge noise (noise=True), or let wearbench choose the model"

# A path's unit and source.
type PathKey = tuple[str, str]


@dataclass(frozen=True)
class Scale:
    """Between the user's values and levels, which rise with wear."""

    direction: int
    logarithmic: bool

    def level(self, value: Value) -> Value:
        with np.errstate(divide="ignore"):
            return self.direction * (np.log(np.maximum(value, 0)) if self.logarithmic else value)

    def value(self, level: Value) -> Value:
        signed = self.direction * level
        return np.exp(np.minimum(signed, 700)) if self.logarithmic else signed + 0.0


@dataclass(frozen=True)
class Layout:
    """`nodes` has a row for each distinct time on each path, the origin included, with the
    columns path, unit (a position in `data.units`), source, time, level, count (0 for an origin),
    squares, row (the last of its rows in `data.table`, or -1), side (as in `Steps`) and step
    (that ends here, or -1). Where the gauge's errors are shared, the column inspection has a
    position in `inspections`, or -1 for an origin.
    """

    data: Readings
    scale: Scale
    nodes: pd.DataFrame
    observations: Observations
    # The conditions of every segment, where the model has links.
    exposure: pd.DataFrame | None
    segment_path: Array
    inspections: pd.Index

    @cached_property
    def step_table(self) -> pd.DataFrame:
        """A row a step: unit, source, start, end, gain, tie, bound (one gauge step) and row."""
        ends = np.flatnonzero(self.nodes["step"] >= 0)
        after, before = self.nodes.iloc[ends], self.nodes.iloc[ends - 1]
        gain = self.observations.steps.gain
        return pd.DataFrame(
            {
                "unit": np.array(self.data.units, dtype=object)[after["unit"].to_numpy()],
                "source": after["source"].to_numpy(),
                "start": before["time"].to_numpy(),
                "end": after["time"].to_numpy(),
                "gain": gain,
                "tie": np.isin(np.arange(len(gain)), self.observations.ties["step"]),
                "bound": gauge_step(self.data, self.scale, after["level"].to_numpy()),
                "row": after["row"].to_numpy(),
            }
        )

    @property
    def coarse(self) -> bool:
        """Whether counting ties as gains below one gauge step would bias the rate.

        The other steps already add up to all the wear, so whatever the ties are credited with
        comes on top. Here that can be over 5% of it.
        """
        return bool(
            self.observations.ties["bound"].sum() > 0.05 * self.observations.steps.gain.sum()
        )

    @cached_property
    def window(self) -> tuple[float, float]:
        """The earliest and the latest time on any path."""
        return float(self.nodes["time"].min()), float(self.nodes["time"].max())

    @property
    def end_nodes(self) -> tuple[Array, Array]:
        """By path, the numbers of its first node and of its last."""
        return self._node_bounds[:-1], self._node_bounds[1:] - 1

    @cached_property
    def worn(self) -> tuple[Array, Array]:
        """By path, the wear and the time from its first node to its last."""
        first, last = self.end_nodes
        level, time = self.nodes["level"].to_numpy(), self.nodes["time"].to_numpy()
        return level[last] - level[first], time[last] - time[first]

    @cached_property
    def _node_bounds(self) -> Array:
        return np.append(np.flatnonzero(self.nodes["step"] < 0), len(self.nodes))

    @cached_property
    def paths(self) -> dict[PathKey, int]:
        """Path numbers by unit and source; a unit's sources are in the readings' order."""
        first = self.nodes.iloc[self._node_bounds[:-1]]
        units = np.array(self.data.units, dtype=object)[first["unit"].to_numpy()]
        return {key: path for path, key in enumerate(zip(units, first["source"], strict=True))}

    @cached_property
    def latest_paths(self) -> dict[str, int]:
        """By unit, the path of its last source, in which it goes on."""
        return {unit: path for (unit, _), path in self.paths.items()}

    def node_range(self, path: int) -> slice:
        return slice(*self._node_bounds[path : path + 2].tolist())

    def step_range(self, path: int) -> slice:
        nodes = self.node_range(path)
        return slice(nodes.start - path, nodes.stop - path - 1)

    def segment_range(self, path: int) -> slice:
        return slice(*np.searchsorted(self.segment_path, [path, path + 1]).tolist())

    def observations_of(self, path: int) -> Observations:
        """One path's segments and steps, for its moments and its filter."""
        whole, rows, own = self.observations, self.segment_range(path), self.step_range(path)
        part, steps = whole.segments, whole.steps
        on_path = np.zeros(own.stop - own.start, dtype=np.int64)
        segments = Segments(
            part.start[rows],
            part.end[rows],
            part.unit[rows],
            np.maximum(part.step[rows] - own.start, 0),
            part.counted[rows],
            Chain.along(self.segment_path[rows]),
            {name: column[rows] for name, column in part.design.items()},
        )
        shares = (steps.share[own], steps.start_share[own])
        last = steps.last_segment[own] - rows.start
        alone = Steps(
            steps.gain[own],
            *shares,
            last,
            on_path,
            Chain.along(on_path),
            steps.duration[own],
            steps.side[own],
            steps.censored,
            {at: inspection[own] for at, inspection in steps.inspections.items()},
        )
        return Observations(segments, alone, on_path[:1], on_path[:0], {}, {})


def lay_out(model: Model, data: Readings) -> Layout:
    """Arrange the readings of one indicator. The model's links must have their references."""
    scale = Scale(data.direction, model.scale == "log")
    nodes = nodes_of(data, scale)
    ends = np.flatnonzero(nodes["step"] >= 0)
    path, level, count = (nodes[name].to_numpy() for name in ("path", "level", "count"))
    gain = level[ends] - level[ends - 1]
    bound = gauge_step(data, scale, level[ends])
    tie = (np.abs(gain) <= 1e-6 * bound) & (nodes["side"].to_numpy()[ends] == 0)
    share = np.where(count > 0, 1 / np.maximum(count, 1), 0.0)
    chain = Chain.along(path[ends])

    segments, segment_path, exposure = _segments(model, data, nodes)
    counted = np.flatnonzero(segments.counted)
    last_segment = counted[np.diff(segments.step[counted], append=-1) != 0]
    duration, side = np.diff(nodes["time"].to_numpy())[ends - 1], nodes["side"].to_numpy()
    # A path that starts at a bound starts at a level that is all but unknown.
    start_share = np.where(chain.opens * side[ends - 1] != 0, _VAGUE, share[ends - 1])
    step_path = np.cumsum(chain.opens).astype(np.int64) - 1
    inspections, of_steps = pd.Index([]), {}
    if model.gauge.shared:
        nodes["inspection"], inspections = inspections_at(data, nodes)
        read_in = np.maximum(nodes["inspection"].to_numpy(), 0)
        of_steps = {"start": read_in[ends - 1], "end": read_in[ends]}
    steps = Steps(
        gain,
        share[ends],
        start_share,
        last_segment,
        step_path,
        chain,
        duration,
        side[ends],
        bool(side[ends].any()),
        of_steps,
    )
    repeated = count[count > 0]
    observations = Observations(
        segments,
        steps,
        first_steps=np.flatnonzero(chain.opens),
        exact_steps=np.flatnonzero(~tie),
        ties={"step": np.flatnonzero(tie), "bound": bound[tie]},
        repeats={
            "squares": float(nodes["squares"].sum()),
            "freedom": float((repeated - 1).sum()),
            "log_counts": float(np.log(repeated).sum()),
        },
    )
    return Layout(data, scale, nodes, observations, exposure, segment_path, inspections)


def inspections_at(data: Readings, nodes: pd.DataFrame) -> tuple[Array, pd.Index]:
    """For each node a position among the inspections, or -1 for an origin; and those, in order."""
    read, found = nodes["count"].to_numpy() > 0, np.full(len(nodes), -1, np.int64)
    found[read], inspections = inspections_of(data)[nodes["row"][read]].factorize(sort=True)
    return found, inspections


def require_suitable(model: Model, layout: Layout) -> None:
    """Raise unless the model gives the readings a likelihood above 0."""
    data, nodes, steps = layout.data, layout.nodes, layout.step_table
    if model.has_start or data.destructive:
        raise ModelError(
            "This follows units from reading to reading, so it takes neither a destructive test "
            "nor a prior for 'start'. Use wb.fit or wb.fit_mle for a destructive test."
        )
    if steps.empty:
        raise DataError(
            "No unit has readings at two different times, so there is no wear to learn from. "
            "Add readings, or use baseline='zero' if every unit started from 0 at time 0."
        )
    if steps["tie"].all():
        raise DataError("No reading differs from the one before it. Check the value column.")
    bounded = np.flatnonzero(data.bounds)
    if len(bounded) and (not model.noise or model.stochastic_process.jumps):
        raise DataError(
            f"The reading of {data.locate(int(bounded[0]))} is only a bound, which this model "
            f"cannot use. {_NOISE_REMEDY}."
        )
    if model.noise:
        return
    steps_at = gauge_step(data, layout.scale, nodes["level"].to_numpy())
    differing = nodes[np.sqrt(nodes["squares"]) > 1e-6 * steps_at]
    if len(differing):
        place = data.locate(int(differing["row"].iloc[0]))
        raise DataError(
            f"There are different readings of {place}. {_NOISE_REMEDY}, or keep one of them."
        )
    back = steps[(steps["gain"] < 0) & ~steps["tie"]]
    if model.stochastic_process.monotone and len(back):
        row = int(back["row"].iloc[0])
        value = data.table["value"].iloc[row]
        before = layout.scale.value(layout.scale.level(value) - back["gain"].iloc[0])
        others = f", and {len(back) - 1} more do" if len(back) > 1 else ""
        remedy = f"{_NOISE_REMEDY}, use process='wiener', or correct the reading."
        if data.baseline == "zero" and back["start"].iloc[0] == 0:
            remedy += " If the paths do not start from 0, read the data with baseline='first'."
        raise DataError(
            f"The reading of {data.locate(row)} steps back from {before:.6g} to {value:.6g}{others}"
            f", which the {model.stochastic_process.title} rules out. {remedy}"
        )


def nodes_of(data: Readings, scale: Scale) -> pd.DataFrame:
    table = data.table
    value, time = table["value"].to_numpy(float), table["time"].to_numpy(float)
    if scale.logarithmic and (value <= 0).any():
        raise DataError(
            f"The reading of {data.locate(int(np.argmax(value <= 0)))} is not above 0, so it has "
            "no logarithm. Use scale='linear'."
        )
    if scale.logarithmic and data.baseline == "zero":
        raise ModelError("A log scale cannot start from 0. Read the data with baseline='first'.")
    unit = pd.Index(data.units).get_indexer(table["unit"])
    source = table["source"].to_numpy(object) if data.sources else np.full(len(table), "", object)
    opens = np.r_[True, (unit[1:] != unit[:-1]) | (source[1:] != source[:-1])]
    first = np.flatnonzero(opens | np.r_[True, time[1:] != time[:-1]])
    count = np.diff(first, append=len(time))
    level = scale.level(value)
    mean = np.add.reduceat(level, first) / count
    columns = {
        "path": (np.cumsum(opens) - 1)[first],
        "unit": unit[first],
        "source": source[first],
        "time": time[first],
        "level": mean,
        "count": count,
        "squares": np.add.reduceat((level - np.repeat(mean, count)) ** 2, first),
        "row": first + count - 1,
        # Among readings at one time, any bound makes their average a bound.
        "side": np.sign(np.add.reduceat(scale.direction * data.bounds, first)) * 1.0,
    }
    if data.baseline == "zero":
        columns["count"] = np.where(time[first] == 0, 0, count)
        late = np.flatnonzero(opens[first] & (time[first] > 0))
        origin = {"time": 0.0, "level": 0.0, "count": 0, "squares": 0.0, "row": -1, "side": 0.0}
        columns = {
            name: np.insert(column, late, origin.get(name, column[late]))
            for name, column in columns.items()
        }
    ends_step = np.diff(columns["path"], prepend=-1) == 0
    return pd.DataFrame({**columns, "step": np.where(ends_step, np.cumsum(ends_step) - 1, -1)})


def gauge_step(data: Readings, scale: Scale, level: Array) -> Array:
    if scale.logarithmic:
        return np.asarray(np.log1p(data.resolution / scale.value(level)))
    return np.full(len(level), data.resolution)


def _segments(
    model: Model, data: Readings, nodes: pd.DataFrame
) -> tuple[Segments, Array, pd.DataFrame | None]:
    exposure, design = None, {}
    if model.links:
        exposure = data.exposure(list(dict.fromkeys(link.covariate for link in model.links)))
        design = design_of(model.links, exposure)
        keys = pd.DataFrame(
            {
                "unit": pd.Index(data.units).get_indexer(exposure["unit"]),
                "source": exposure["source"].to_numpy(object),
                "time": exposure["end"].to_numpy(float),
            }
        )
        # Each segment belongs to the next node on its path.
        known = nodes[["unit", "source", "time", "path", "step"]].astype({"source": object})
        rows = keys.astype({"source": object}).merge(known, how="left").bfill()
    else:
        rows = nodes[nodes["time"] > 0]
    path, step, unit = (rows[name].to_numpy(np.int64) for name in ("path", "step", "unit"))
    end, chain = rows["time"].to_numpy(float), Chain.along(path)
    start = np.where(chain.opens > 0, 0.0, end[chain.before])
    segments = Segments(start, end, unit, np.maximum(step, 0), (step >= 0) * 1.0, chain, design)
    return segments, path, exposure
