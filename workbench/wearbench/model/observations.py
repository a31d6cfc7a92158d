"""The readings as vectors that a likelihood can work on."""

from dataclasses import dataclass, field

from wearbench.model.ops import Chain, Value

# The name, among a posterior's values, of the errors that inspections share.
OFFSETS = "inspection offset"


@dataclass(frozen=True)
class Segments:
    """Stretches of constant conditions, end to end from time 0 along each path."""

    start: Value
    end: Value
    unit: Value
    # The step that a segment belongs to, unless it lies before the path's first reading.
    step: Value
    counted: Value
    chain: Chain
    design: dict[str, Value]


@dataclass(frozen=True)
class Steps:
    """The change between two times in a row on one path."""

    gain: Value
    # 1 / the number of readings averaged at the step's end, and at its start; 0 for an origin.
    share: Value
    start_share: Value
    last_segment: Value
    # Among the paths that have steps.
    path: Value
    chain: Chain
    duration: Value
    # 1 where the level at the step's end is at least the one given, -1 where at most, and else 0.
    side: Value
    censored: bool = False
    # Where the gauge's errors are shared: the inspections at the step's "start" and its "end".
    inspections: dict[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Observations:
    """All that a likelihood needs. The vectors in each field have one length."""

    segments: Segments
    steps: Steps
    first_steps: Value
    exact_steps: Value
    # Steps of no change, by "step", and the gain that they are known to stay under, by "bound".
    ties: dict[str, Value]
    # Sum of squares, degrees of freedom and log counts of readings repeated at one time.
    repeats: dict[str, Value]
