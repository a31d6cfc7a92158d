"""A fit as one netCDF file. The format is described in docs/saved-fits.md."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from wearbench.errors import StorageError
from wearbench.files import open_file
from wearbench.inference.posterior_tree import posterior_dataset, statistics_dataset
from wearbench.model.codec import decode, encode
from wearbench.model.draws import Draws
from wearbench.model.layout import lay_out
from wearbench.model.ops import Array
from wearbench.model.pace_change import PaceChange
from wearbench.model.priors.families import Fixed
from wearbench.readings import Readings
from wearbench.readings.conditions.missions import UNFOLLOWED

if TYPE_CHECKING:
    import xarray as xr

FORMAT, FORMAT_VERSION = "wearbench fit", 7
# The app's saved work is a zip file with the fit under this name. The bound on its size keeps a
# small damaged file from filling the memory.
_IN_SAVED_WORK, _MOST_BYTES = "fit.nc", 2**31
# By the format version that added it, the value that switches a part of `PaceChange` off.
_PACE_CHANGE_ADDITIONS: dict[int, dict[str, Any]] = {
    3: {"spurt_lasts": 0.0},
    6: {"lead_lasts": 0.0},
    7: {"follows_peers": False},
}
_REMEDY = "Use another copy of the file, or fit the readings again."


@dataclass(frozen=True, eq=False)
class Stored:
    """A fit taken apart. `about` is JSON data; `extras` are any further arrays."""

    # Those that the draws rest on.
    data: Readings
    members: Sequence[Draws]
    about: Mapping[str, Any]
    # The indicator of each member, where the readings have several.
    indicators: Sequence[str] = ()
    extras: Mapping[str, Array] = field(default_factory=dict)
    # With the suspect readings too, if there are any.
    all_readings: Readings | None = None

    def with_readings(self, change: Callable[[Readings], Readings]) -> "Stored":
        """With the same change to the trusted readings and to all."""
        whole = None if self.all_readings is None else change(self.all_readings)
        return replace(self, data=change(self.data), all_readings=whole)


def _group(position: int, name: str) -> str:
    # The leading model's groups are at the top, where ArviZ looks for them.
    return name if position == 0 else f"member_{position}/{name}"


def _checksum(tree: "xr.DataTree") -> str:
    digest = hashlib.sha256()
    for node in sorted(tree.subtree, key=lambda node: node.path):
        for name in sorted(map(str, node.data_vars)):
            values = node[name].to_numpy()
            plain = values if values.dtype == np.uint8 else values.astype("<f8")
            digest.update(f"{node.path} {name}".encode() + np.ascontiguousarray(plain).tobytes())
    return digest.hexdigest()


def _as_bytes(name: str, text: str) -> tuple[str, Array]:
    return f"{name}_byte", np.frombuffer(text.encode(), np.uint8)


def to_bytes(stored: Stored) -> bytes:
    import xarray as xr

    members = [
        {
            "request": encode(draws.request),
            "model": encode(draws.model),
            "method": draws.method,
            "variables": list(draws.values),
            "ess": {name: column.tolist() for name, column in draws.ess.items()},
            "r_hat": {name: column.tolist() for name, column in draws.r_hat.items()},
            "details": draws.details,
        }
        for draws in stored.members
    ]
    described = {"about": stored.about, "members": members, "indicators": list(stored.indicators)}
    texts = {"description": json.dumps(described), "readings": stored.data.to_json()}
    if stored.all_readings is not None:
        texts["all_readings"] = stored.all_readings.to_json()
    groups = {
        "wearbench": xr.Dataset({name: _as_bytes(name, text) for name, text in texts.items()})
    }
    for position, draws in enumerate(stored.members):
        groups[_group(position, "posterior")] = posterior_dataset(draws, latent=True)
        groups[_group(position, "sample_stats")] = statistics_dataset(draws)
    groups["extras"] = xr.Dataset(
        {k: ([f"{k}_{axis}" for axis in range(v.ndim)], v) for k, v in stored.extras.items()}
    )
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format": FORMAT, "format_version": FORMAT_VERSION, "checksum": _checksum(tree)}
    tree.attrs |= {f"{name}_version": version(name) for name in ("wearbench", "pymc", "nutpie")}
    return bytes(tree.to_netcdf(engine="h5netcdf"))


def from_file(source: str | os.PathLike[str] | bytes | memoryview) -> Stored:
    import xarray as xr

    name, content = open_file(source)
    foreign = StorageError(f"{name} is not a saved wearbench fit. Open a file that fit.save wrote.")
    try:
        if content.startswith(b"PK"):
            content = _from_saved_work(name, content)
        if not content.startswith(b"\x89HDF"):
            raise foreign
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            if tree.attrs.get("format") != FORMAT:
                raise foreign
            if (found := int(tree.attrs["format_version"])) > FORMAT_VERSION:
                raise StorageError(
                    f"{name} has format version {found}, and this wearbench reads up to "
                    f"{FORMAT_VERSION}. Upgrade wearbench to open it."
                )
            if _checksum(tree.load()) != tree.attrs["checksum"]:
                raise StorageError(f"{name} is damaged: its content has changed. {_REMEDY}")
            return _unpack(tree)
    except StorageError:
        raise
    except Exception as error:
        # HDF5 reports damage with almost any type of exception.
        raise StorageError(f"{name} is damaged or cut short. {_REMEDY}") from error


def _from_saved_work(name: str, content: bytes) -> bytes:
    """Nothing, where the zip file is not the app's."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if _IN_SAVED_WORK not in archive.namelist():
            if "work.json" in archive.namelist():
                raise StorageError(f"{name} was saved before any fit. Open it in the app.")
            return b""
        if archive.getinfo(_IN_SAVED_WORK).file_size > _MOST_BYTES:
            raise StorageError(f"The fit in {name} is over 2 GB, and so damaged. {_REMEDY}")
        return archive.read(_IN_SAVED_WORK)


def _migrated(draws: Draws, format_version: int) -> Draws:
    """With what later versions added switched off, so that a fit keeps the lives that it gave."""
    model = draws.model
    for added_in, switched_off in _PACE_CHANGE_ADDITIONS.items():
        if format_version < added_in and isinstance(model.pace_change, PaceChange):
            model = replace(model, pace_change=replace(model.pace_change, **switched_off))
    if format_version < 4 and model.mean == "flexible":
        model, unknown = model.with_priors(carry_on=Fixed(0.0)), {"carry_on": np.full(1, np.nan)}
        draws = replace(
            draws,
            values={**draws.values, "carry_on": np.zeros((draws.count, 1))},
            ess=draws.ess and {**draws.ess, **unknown},
            r_hat=draws.r_hat and {**draws.r_hat, **unknown},
        )
    return replace(draws, model=model)


def _unpack(tree: "xr.DataTree") -> Stored:
    texts = {
        name: v.to_numpy().tobytes().decode() for name, v in tree["wearbench"].data_vars.items()
    }
    described, data = json.loads(texts["description"]), Readings.from_json(texts["readings"])
    indicators, members = described["indicators"], []
    format_version = int(tree.attrs["format_version"])
    if format_version < 3 and data.missions is not None:
        data = replace(data, choices={**data.choices, UNFOLLOWED: True})
    for position, member in enumerate(described["members"]):
        posterior, statistics = (tree[_group(position, g)] for g in ("posterior", "sample_stats"))
        chains, model = posterior.sizes["chain"], decode(member["model"])
        count = chains * posterior.sizes["draw"]
        members.append(
            Draws(
                decode(member["request"]),
                model,
                lay_out(model, data.indicator(indicators[position]) if indicators else data),
                {
                    name: posterior[name].to_numpy().reshape(count, -1)
                    for name in member["variables"]
                },
                member["method"],
                chains,
                {name: np.array(column) for name, column in member["ess"].items()},
                {name: np.array(column) for name, column in member["r_hat"].items()},
                {str(name): values.to_numpy() for name, values in statistics.data_vars.items()},
                member["details"],
            )
        )
    extras = {str(name): values.to_numpy() for name, values in tree["extras"].data_vars.items()}
    whole = Readings.from_json(texts["all_readings"]) if "all_readings" in texts else None
    members = [_migrated(draws, format_version) for draws in members]
    return Stored(data, members, described["about"], indicators, extras, whole)
