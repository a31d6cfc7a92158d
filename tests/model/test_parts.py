"""A new curve or gauge takes one file, and any parameter of a curve can vary by unit."""

import numpy as np
import pytest

import wearbench as wb
from wearbench.model import GAUGES
from wearbench.model.curves import MeanCurve
from wearbench.model.increments import IncrementMoments
from wearbench.model.ops import NUMPY
from wearbench.model.parts import parts_in


def test_a_file_in_the_folder_is_found_without_a_list(tmp_path, monkeypatch):
    folder = tmp_path / "more_curves"
    folder.mkdir()
    source = "from wearbench.model.curves.power import Power\nclass Root(Power):\n name = 'root'"
    (folder / "root.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert [curve.name for curve in parts_in("more_curves", [str(folder)], MeanCurve)] == ["root"]


@pytest.mark.parametrize("name", ["student", "gaussian", "yes", ""])
def test_an_unknown_gauge_is_refused_with_the_choices(name):
    with pytest.raises(wb.ModelError, match=r"noise=.*normal"):
        wb.Model(noise=name)


def test_a_gauge_by_name_is_that_gauge():
    assert all(wb.Model("wiener", noise=name).gauge is gauge for name, gauge in GAUGES.items())
    assert wb.Model(noise="normal") == wb.Model(noise=True)


@pytest.mark.parametrize("varies", ["growth", "onset"])
def test_any_parameter_of_a_curve_varies_by_unit(varies):
    model = wb.Model("gamma", "s_shaped", varies)
    truth = {"rate": 25.0, "growth": 0.015, "onset": 6.0, "dispersion": 0.01}
    times = np.arange(4.0, 100, 6)
    data = wb.simulate(model, truth | {f"{varies}_spread": 0.3}, times=times, units=8, seed=1)
    own = {**truth, varies: truth[varies] * data.truth[f"{varies}_factor"].to_numpy()[:, None]}
    expected = 25 * np.exp(own["growth"] * times - own["onset"] / times)
    np.testing.assert_allclose(data.table["value"], expected.ravel(), atol=4)
    found = wb.fit(data, model, seed=1).summary()["mean"].filter(like="_factor")
    assert np.corrcoef(found, data.truth[f"{varies}_factor"])[0, 1] > 0.95


def test_a_shape_for_each_unit_survives_a_curve_that_is_still_zero():
    model = wb.Model("wiener", "s_shaped", "shape")
    values = {"rate": 1.0, "growth": 1.0, "onset": 1e4, "dispersion": 1.0, "shape_factor": 2.0}
    assert IncrementMoments.of(NUMPY, model, values).rate == 1
