import io
import json
import pickle
from pathlib import Path

import h5netcdf
import numpy as np
import pytest

import wearbench as wb
from by_hand import fleet

FIXTURES = Path(__file__).parents[1] / "fixtures"
FORMATS = [FIXTURES / f"format_{n}" for n in range(2, 8)]
FORMAT_2, FORMAT_3, FORMAT_4, FORMAT_5, FORMAT_6, FORMAT_7 = FORMATS


@pytest.fixture(scope="module")
def fit():
    table = fleet("gamma", units=2, readings=4, noise=3)
    table["unit"] = table["unit"].map({"u0": "=Ünit/1 </script>", "u1": "007"})
    return wb.fit(wb.read(table, baseline="first"), wb.Model("gamma", "power", noise=True), seed=7)


def test_a_saved_fit_comes_back_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    for again in (wb.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert (again.model, again.priors, again.seed) == (fit.model, fit.priors, 7)
        assert again.data.table.equals(fit.data.table)
        assert again.posterior.equals(fit.posterior)
        assert again.summary().equals(fit.summary())
        assert again.remaining_life(200).equals(fit.remaining_life(200))
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_a_threshold_is_kept_for_carrying_on(fit):
    assert wb.load(fit.to_bytes()).data.threshold is None
    assert wb.load(io.BytesIO(fit.to_bytes(threshold=np.float32(200)))).data.threshold == 200
    assert fit.data.threshold is None
    with pytest.raises(wb.SettingError, match="one threshold"):
        fit.to_bytes(threshold=[200, 300])


@pytest.mark.parametrize("place", [None, 3, io.StringIO("text")])
def test_what_is_no_file_is_refused_in_words(fit, place):
    for action in (fit.save, wb.load, wb.load_priors):
        with pytest.raises(wb.StorageError):
            action(place)


def test_a_fit_keeps_its_readings_when_the_users_table_changes():
    data = wb.example("positioning_accuracy")
    fit, before = wb.fit(data, wb.Model(), seed=1), data.table.copy()
    data.table.loc[0, "value"] = 99.0
    assert wb.load(fit.to_bytes()).data.table.equals(before)


def test_a_thinned_fit_can_be_saved(fit):
    assert wb.load(fit.thinned(50).to_bytes()).summary().equals(fit.thinned(50).summary())


def test_arviz_opens_the_file(fit, tmp_path):
    import arviz as az

    fit.save(tmp_path / "fit.nc")
    rate = az.from_netcdf(tmp_path / "fit.nc")["posterior"]["rate"]
    assert float(rate.mean()) == pytest.approx(fit.summary().loc["rate", "mean"])


def test_a_failed_save_keeps_the_old_file(fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    path.write_bytes(b"earlier work")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(wb.StorageError, match="No space left"):
        fit.save(path)
    assert [entry.read_bytes() for entry in tmp_path.iterdir()] == [b"earlier work"]


def test_damage_anywhere_is_noticed_or_harmless(fit):
    small = fit.thinned(200)
    whole, refused = small.to_bytes(), 0
    for position in np.linspace(0, len(whole) - 9, 25).astype(int):
        for broken in (whole[:position], whole[:position] + b"\x55" * 8 + whole[position + 8 :]):
            try:
                assert wb.load(broken).summary().equals(small.summary())
            except wb.StorageError:
                refused += 1
    assert refused > 35


def test_other_files_are_named_for_what_they_are(fit, tmp_path):
    with pytest.raises(wb.StorageError, match="Check the path"):
        wb.load(tmp_path / "missing.nc")
    with pytest.raises(wb.StorageError, match="not a saved wearbench fit"):
        wb.load(b"unit,time,value\n")
    newer = io.BytesIO(fit.to_bytes())
    with h5netcdf.File(newer, "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(wb.StorageError, match=r"version 99.*Upgrade"):
        wb.load(newer.getvalue())


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
@pytest.mark.parametrize(
    "path",
    [path for folder in FORMATS for path in sorted(folder.glob("*.nc"))],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_a_stored_fit_keeps_limits_ends_suspects_and_the_change_of_pace(path):
    fit, then = wb.load(path), json.loads(path.with_suffix(".json").read_text())
    life, edits = fit.remaining_life(), fit.data.edits
    assert life["status"].tolist() == then["status"] and fit.mechanism == then["mechanism"]
    assert (fit.data.groups, 0 if edits is None else len(edits)) == (then["groups"], then["edits"])
    np.testing.assert_allclose(life["steady_median"], then["steady"], rtol=0.03)
    np.testing.assert_allclose(life["lower"], then["lower"], rtol=0.05)


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
@pytest.mark.parametrize("name", ["posterior", "maximum_likelihood"])
def test_format_2_keeps_destructive_tests(name):
    path = FORMAT_2 / "destructive" / f"{name}.nc"
    fit, then = wb.load(path), json.loads(path.with_suffix(".json").read_text())
    assert fit.summary()["mean"].to_dict() == pytest.approx(then["means"])
    lives = fit.life(conditions={"celsius": 50})["time"]
    np.testing.assert_allclose(lives, then["lives"], rtol=0.03)


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
@pytest.mark.parametrize(
    ("path", "words"),
    [
        (FORMAT_2 / "turned_faster.nc", "than shown"),
        (FORMAT_3 / "turned_faster.nc", "allows for"),
        (FORMAT_5 / "aged_faster.nc", "than shown"),
        (FORMAT_6 / "aged_faster.nc", "allows for"),
        (FORMAT_7 / "aged_faster.nc", "allows for"),
    ],
)
def test_a_fast_unit_keeps_its_life_and_its_note_when_saved_again(path, words):
    fit = wb.load(path)
    life = wb.load(fit.to_bytes()).remaining_life()
    assert life.equals(fit.remaining_life()) and words in life["note"][0]


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
@pytest.mark.parametrize(("folder", "carry_on"), [(FORMAT_3, 0), (FORMAT_4, 1)])
def test_a_learned_curve_keeps_its_course_beyond_the_readings_when_saved_again(folder, carry_on):
    fit = wb.load(folder / "learned_curve.nc")
    again = wb.load(fit.to_bytes())
    assert again.remaining_life().equals(fit.remaining_life())
    assert again.priors["carry_on"] == wb.Fixed(carry_on)
    assert again.summary().loc["carry_on", "mean"] == carry_on


@pytest.mark.parametrize(("folder", "carry_on"), [(FORMAT_3, 0), (FORMAT_4, 1)])
def test_saved_priors_of_a_learned_curve_keep_the_life_that_was_stated(folder, carry_on):
    model = wb.load_priors(folder / "learned_curve_priors.json")
    typical = wb.prior_life(model, 450).set_index("life").loc["typical", ["lower", "upper"]]
    assert model.priors["carry_on"] == wb.Fixed(carry_on)
    # The manual promises 9%.
    np.testing.assert_allclose(typical.to_numpy(float), [200, 400], rtol=0.09)


@pytest.mark.filterwarnings("ignore::wearbench.WearbenchWarning")
@pytest.mark.parametrize(("folder", "share"), [(FORMAT_4, 1), (FORMAT_5, 0.5)])
def test_a_fleet_that_was_read_twice_keeps_its_frontier_when_saved_again(folder, share):
    fit = wb.load(folder / "read_twice.nc")
    again = wb.load(fit.to_bytes())
    assert again.remaining_life().equals(fit.remaining_life())
    assert again.model.pace_change.frontier_share == share
    assert wb.load_priors(folder / "read_twice_priors.json").pace_change.frontier_share == share


def test_format_3_keeps_priors_with_the_chance_that_a_spurt_lasts():
    assert wb.load_priors(FORMAT_3 / "priors.json").pace_change.spurt_lasts == 0.8


def test_format_6_keeps_priors_with_the_chance_that_a_lead_lasts():
    assert wb.load_priors(FORMAT_6 / "priors.json").pace_change.lead_lasts == 0.8


@pytest.mark.parametrize("folder", [FORMAT_6, FORMAT_7])
def test_a_new_fit_from_stored_priors_gives_a_lead_its_peers_curve(folder):
    assert wb.load_priors(folder / "priors.json").pace_change.follows_peers


def test_format_2_keeps_priors_with_a_gauge_and_a_change_of_pace():
    model = wb.load_priors(FORMAT_2 / "priors.json")
    assert model.noise == "student_t" and model.pace_change and model.joint_prior


def test_an_earlier_joint_fit_says_that_its_lives_leave_out_sudden_failures():
    fit = wb.load(wb.load(FORMAT_2 / "two_indicators_ended.nc").to_bytes())
    then = json.loads((FORMAT_2 / "two_indicators_ended.json").read_text())
    with pytest.warns(wb.WearbenchWarning, match="failing short of the limits"):
        np.testing.assert_allclose(fit.remaining_life()["lower"], then["lower"], rtol=0.05)
