"""From a model and readings to posterior draws. The only importer of PyMC and nutpie."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any


def warm_up(model: Any, data: Any, links: Sequence[Any] = ()) -> None:
    """Load the sampler, and compile what fitting `model` (None: the automatic choice) will need."""
    import nutpie  # noqa: F401

    from wearbench.errors import WearbenchError
    from wearbench.inference.cache import compiled
    from wearbench.inference.candidates import candidates
    from wearbench.inference.joint_sampling import warm_up_joint
    from wearbench.inference.sampling import pose

    # The fit itself will say what is wrong, where the user is looking.
    with suppress(WearbenchError):
        if len(data.indicators) > 1 or hasattr(model, "margins"):
            warm_up_joint(model, data, links)
            return
        for one in [model] if model else candidates(data, links):
            compiled(pose(one, data))
