"""Files and frames in, validated `Readings` out; and the bundled examples."""

from wearbench.readings.bundled import example, examples
from wearbench.readings.core import Readings
from wearbench.readings.reader import read
from wearbench.readings.sources import combine

__all__ = ["Readings", "combine", "example", "examples", "read"]
