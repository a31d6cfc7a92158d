"""The single-indicator papers, against their printed values and independent references."""

import numpy as np
import pytest

import wearbench as wb
from reference import published


def assert_all_hold(rows):
    assert rows
    assert [row for row in rows if not row.holds] == []


def test_positioning_accuracy_matches_the_reference_for_peng_2017_table_1():
    assert_all_hold(published.positioning_accuracy())


def test_machining_accuracy_matches_the_reference_for_peng_2017_table_2():
    assert_all_hold(published.machining_accuracy())


def test_held_out_positioning_errors_match_the_reference():
    assert_all_hold(published.positioning_held_out())


def test_lasers_match_peng_2014_table_2_without_the_first_increment(public_data):
    rows = published.laser_table_2(public_data)
    assert_all_hold(rows)
    assert min(row.ours for row in rows if row.quantity.endswith("B_p")) > 0.9


def test_lasers_with_all_data_match_the_reference(public_data):
    assert_all_hold(published.laser_all_data(public_data))


def test_the_three_laser_log_likelihoods(public_data):
    assert_all_hold(published.laser_likelihoods(public_data))


def test_reliability_matches_the_closed_form_of_guo_2018():
    rows = published.gamma_closed_form()
    assert_all_hold(rows)
    exact = published.f_distribution_reliability(0.2315, 13.28, 12.22, 300, [500, 1000, 1500, 2000])
    assert [row.ours for row in rows[:4]] == pytest.approx(exact, abs=1e-3)


def test_guo_2018_parameters_are_recovered_from_simulation():
    model, truth = wb.preset("gamma_random_rate"), {"eta": 0.2315, "delta": 13.28, "gamma": 12.22}
    data = wb.simulate(model, truth, times=np.arange(20, 401, 20), units=60, seed=1)
    for fit in (wb.fit(data, model, seed=1), wb.fit_mle(data, model, seed=1)):
        table = fit.summary(0.99)
        assert all(table["lower"][name] < x < table["upper"][name] for name, x in truth.items())
        assert table["mean"]["eta"] == pytest.approx(truth["eta"], rel=0.1)
