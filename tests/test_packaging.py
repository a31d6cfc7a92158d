"""What the wheel holds, and that the pinned versions agree with each other."""

import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from browser.driving import build_wheel

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def pins(path):
    pairs = (line.split("==") for line in (ROOT / path).read_text().splitlines())
    return {canonicalize_name(name): version for name, version in pairs}


def files_in(folder):
    paths = (
        path.relative_to(ROOT / folder) for path in (ROOT / folder).rglob("*") if path.is_file()
    )
    return {p.as_posix() for p in paths if not any(s.startswith((".", "__pyc")) for s in p.parts)}


def test_the_wheel_holds_the_code_its_assets_the_data_and_the_notebooks(tmp_path):
    with zipfile.ZipFile(build_wheel("wheel", tmp_path)) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    homes = {
        "workbench/wearbench": "wearbench",
        "widgets/wearbench_widgets": "wearbench_widgets",
        "data": "wearbench/_data",
        "notebooks": "wearbench/_notebooks",
    }
    assert held == {f"{home}/{name}" for source, home in homes.items() for name in files_in(source)}


def test_an_editable_install_copies_nothing_that_could_shadow_the_checkout(tmp_path):
    with zipfile.ZipFile(build_wheel("editable", tmp_path)) as wheel:
        (pointer,) = [name for name in wheel.namelist() if ".dist-info/" not in name]
        paths = wheel.read(pointer).decode().splitlines()
    assert set(paths) == {str(ROOT / "workbench"), str(ROOT / "widgets")}


@pytest.mark.parametrize(
    ("path", "extras"), [("constraints.txt", ["dev", "dask"]), ("binder/requirements.txt", [])]
)
def test_every_dependency_is_pinned_within_its_range(path, extras):
    wanted = PROJECT["dependencies"] + [
        line for extra in extras for line in PROJECT["optional-dependencies"][extra]
    ]
    pinned = pins(path)
    for requirement in map(Requirement, wanted):
        version = pinned.get(canonicalize_name(requirement.name))
        assert version and version in requirement.specifier, f"{requirement}: run `make pins`"


def test_binder_gets_the_versions_that_are_tested():
    assert pins("binder/requirements.txt").items() <= pins("constraints.txt").items()
    python = (ROOT / ".python-version").read_text().strip()
    assert (ROOT / "binder/runtime.txt").read_text().strip() == f"python-{python}"


def test_the_first_screen_loads_no_sampler():
    script = """
import sys, wearbench.cli
assert not {"ipywidgets", "voila", "bokeh"} & set(sys.modules)
from wearbench_widgets import Workbench
Workbench(warm=False)
print(sorted({"pymc", "pytensor", "nutpie", "arviz", "numba", "xarray"} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "[]", result.stderr
