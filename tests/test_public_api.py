"""What has been released keeps working: names, signatures, command-line flags and saved files.

`fixtures/public_api.txt` may gain lines, and a line may gain optional arguments. Nothing else in it
may change. `python tests/test_public_api.py` prints today's listing.
"""

import argparse
import inspect
import json
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

import wearbench as wb
import wearbench_widgets
from wearbench.assessment import LikelihoodFit
from wearbench.cli import build_parser
from wearbench.fits.destructive.kinds import DestructiveFit
from wearbench.fits.multivariate.joint_fit import JointFit

FIXTURES = Path(__file__).parent / "fixtures"
PINNED = (FIXTURES / "public_api.txt").read_text().splitlines()
KINDS = (JointFit, LikelihoodFit)
# Made by functions, so their constructors are not public.
RESULTS = (wb.Fit, wb.Readings, *KINDS)
# What `Model` and `Link` offer to the rest of the library is not for users.
MEMBERS = {
    wb.Model: ("describe", "label", "parameters", "with_priors"),
    wb.JointModel: ("describe", "label"),
    wb.Link: (),
    wb.Curve: (),
    wearbench_widgets.Study: ("run", "set_data", "set_model", "adopt", "python"),
}


def signature(function):
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def members(name, thing):
    if thing in KINDS:
        # Whether a kind overrides a member or inherits it is its own affair.
        pinned = {m for m in dir(thing) if f"{name}.{m}" in {p.split("(")[0] for p in PINNED}}
        return sorted(pinned | added_by(thing))
    return MEMBERS.get(thing, sorted(m for m in vars(thing) if not m.startswith("_")))


def added_by(kind):
    return {member for member in dir(kind) if not member.startswith("_")} - set(dir(wb.Fit))


def describe(name, thing):
    if isinstance(thing, type) and issubclass(thing, Exception):
        yield f"{name}: {thing.__base__.__name__}"
        return
    yield name if thing in RESULTS else f"{name}{signature(thing)}"
    if thing in MEMBERS or (isinstance(thing, type) and name.startswith("wb.")):
        for member in members(name, thing):
            found = inspect.getattr_static(thing, member)
            if isinstance(found, property | cached_property):
                yield f"{name}.{member}"
            elif inspect.isroutine(found):
                yield f"{name}.{member}{signature(getattr(thing, member))}"


def listing():
    for name in wb.__all__:
        yield from describe(f"wb.{name}", getattr(wb, name))
    for result in KINDS:
        yield from describe(f"wb.Fit as {result.__name__}", result)
    for name in wearbench_widgets.__all__:
        yield from describe(f"widgets.{name}", getattr(wearbench_widgets, name))
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        yield from (f"wearbench {command} {flag}" for flag in parser._option_string_actions)


def test_names_signatures_and_flags_are_as_pinned():
    assert list(listing()) == PINNED


def test_the_other_kinds_add_only_what_the_reference_names(tools):
    assert isinstance(tools, wb.Fit) and added_by(type(tools)) == {"failure_causes"}
    assert added_by(DestructiveFit) == {"failure_causes", "stress_for_life"}


def test_exporting_a_table_loads_neither_the_report_nor_a_fit():
    code = "import sys, wearbench.report.exports; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"wearbench.report.writing", "wearbench.fits", "bokeh"} & set(loaded)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, wearbench; print({'pandas', 'pymc', 'bokeh'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format_*/*.nc")), ids=lambda path: path.stem)
def test_a_fit_saved_in_an_earlier_format_opens_whole(path):
    fit, then = wb.load(path), json.loads(path.with_suffix(".json").read_text())
    assert (fit.model.label, len(fit.data), fit.seed) == (
        then["model"],
        then["readings"],
        then["seed"],
    )
    # A learned curve from before version 4 gains a parameter that is fixed at 0.
    added = {"carry_on": 0} if "span" in then["means"] else {}
    assert fit.summary()["mean"].to_dict() == pytest.approx(added | then["means"])
    np.testing.assert_allclose(
        fit.remaining_life(then["threshold"])["median"], then["lives"], rtol=0.03
    )
    assert wb.load(fit.to_bytes()).summary().equals(fit.summary())


def test_saved_priors_in_the_first_format_open():
    model = wb.load_priors(FIXTURES / "format_1" / "priors.json")
    curve = wb.prior_mean_curve(model, [100])
    np.testing.assert_allclose(curve[["lower", "upper"]].iloc[0], [80, 160], rtol=0.1)


if __name__ == "__main__":
    print("\n".join(listing()))
