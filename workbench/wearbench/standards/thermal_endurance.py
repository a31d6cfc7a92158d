"""`thermal_index`: the temperature at which a material keeps a property for a stated life."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wearbench.arguments import numbers, probability
from wearbench.errors import DataError, SettingError, WearbenchWarning
from wearbench.fits.destructive.kinds import SpecimenFit
from wearbench.fits.destructive.stress import stress_table
from wearbench.fits.fit import Fit, ReadingsLike, draws_of, predictor_of, require_kind
from wearbench.fits.fitting import fit as fit_model
from wearbench.fits.one_indicator import OneIndicatorFit
from wearbench.fits.thresholds import resolve_one
from wearbench.model.links import Link
from wearbench.prediction.life_summary import duration
from wearbench.prediction.notes import with_notes
from wearbench.readings import Readings
from wearbench.readings.conditions.stresses import from_fahrenheit, stated_scale
from wearbench.standards.inputs import face_value_notes, in_time_units, readings_of
from wearbench.wording import listed, number

TWO_STEP, MODEL = "two_step", "model"
# The R package ADDT has 273.16, and an index should agree with it to the last digit.
KELVIN = 273.16
_USUAL_HOURS = 100_000
# Two points fix a line, but only a third can show that it is straight.
_FEWEST_TEMPERATURES = 3


def thermal_index(
    data: ReadingsLike | Fit,
    *,
    retained: float = 0.5,
    life: float | None = None,
    level: float = 0.9,
    temperature: str | None = None,
    methods: Sequence[str] = (TWO_STEP, MODEL),
    seed: int = 1,
) -> pd.DataFrame:
    """The temperature at which a property takes `life` to fall to a share of its unaged value.

    "two_step" fits a cubic in time (a quadratic to three points) to each temperature's cell
    means, finds where it crosses that share, and fits log₁₀ time = a + b / kelvin to those
    times. It has no interval. "model" is the temperature at which half of all specimens are
    below that share by then, under a fit with an Arrhenius link.

    Args:
        data: Readings at several temperatures, or a fit of them. For readings, the model is
            chosen automatically.
        retained: The share of the unaged value at which the material's life ends.
        life: In the readings' unit of time; by default 100,000 hours.
        level: The mass of the model's interval.
        temperature: The column of temperatures, if its name does not say so.
        methods: Those to work out.
        seed: Of the fit, where readings are given.

    Returns:
        A row a method: method, index, lower, upper, on the scale of the temperature column. The
        index is NaN where a method has no answer, and the notes say why. `attrs` has the answer
        as a `sentence`, the two-step `crossings` and `line`, and the `notes`.

    >>> import wearbench as wb
    >>> cells = [(c, t) for c in (90, 100, 110) for t in (0, 400, 800, 1600)]
    >>> oven = pd.DataFrame(cells, columns=["celsius", "hours"])
    >>> oven["strength"] = 50 - oven.hours * 2 ** (oven.celsius / 10) / 8e4
    >>> data = wb.read(oven, destructive=True)
    >>> round(float(wb.thermal_index(data, retained=0.8, methods=["two_step"])["index"][0]))
    41
    """
    readings = readings_of(data)
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not methods or set(methods) - {TWO_STEP, MODEL}:
        raise SettingError(f"methods is {methods!r}. Choose from {TWO_STEP!r} and {MODEL!r}.")
    probability("retained", retained)
    if readings.direction > 0:
        raise DataError(
            "A thermal index is for a property that falls with age, and these readings rise. "
            "Use fit.stress_for_life with a threshold, or read them with direction='falling'."
        )
    life = in_time_units(_USUAL_HOURS, "h", readings) if life is None else life
    if life is None:
        raise SettingError("The unit of time is not known. Give life=, in the readings' unit.")
    time = float(numbers("life", life, lowest=1e-300)[0])
    link = temperature_link(data, readings, temperature)
    if readings.table.loc[readings.table["time"] > 0, link.covariate].nunique() < 2:
        raise DataError(
            "All specimens were aged at one temperature, which says nothing about another. A "
            f"thermal index needs at least {_FEWEST_TEMPERATURES}."
        )
    rows: list[tuple[object, ...]] = []
    notes: list[str] = []
    about: dict[str, object] = {}
    if TWO_STEP in methods:
        index, about, notes = _two_step(readings, link, retained, time)
        rows.append((TWO_STEP, index, np.nan, np.nan))
    if MODEL in methods:
        with warnings.catch_warnings(action="ignore", category=WearbenchWarning):
            fit = data if isinstance(data, Fit) else fit_model(readings, links=[link], seed=seed)
            found = _from_model(fit, link, retained, time, level)
        rows.append((MODEL, *found.iloc[0][["stress", "lower", "upper"]]))
        notes += [f"The model: {note}" for note in found.attrs["notes"]]
        if TWO_STEP in methods and (index > found["upper"][0] or index < found["lower"][0]):
            notes.append(
                "The two-step index is outside the model's interval. It rests on a few crossings, "
                "and the model on its curve: look at the Arrhenius plot, and at the checks."
            )
    table = pd.DataFrame(rows, columns=["method", "index", "lower", "upper"])
    table.attrs |= about | {"retained": retained, "life": time, "temperature": link.covariate}
    table.attrs["scale"] = "K" if link.temperature == "kelvin" else "°C"
    table.attrs["sentence"] = _sentence(table, readings, level)
    return with_notes(table, notes)


def temperature_link(source: object, data: Readings, column: str | None = None) -> Link:
    """The fit's Arrhenius link, or else one to the readings' column of temperatures."""
    given = draws_of(source)[0].model.links if isinstance(source, Fit) else ()
    links = {link.covariate: link for link in given if link.kind == "arrhenius"} or {
        name: Link(name, "arrhenius", temperature="kelvin" if about["unit"] == "K" else "celsius")
        for name, about in data.stress_columns().items()
        if about["kind"] == "arrhenius"
    }
    if column is None and len(links) == 1:
        (column,) = links
    if column not in data.table or column not in data.covariates:
        raise DataError(
            "A thermal index needs one column of temperatures, with at least "
            f"{_FEWEST_TEMPERATURES} different ones. Name it with temperature=; the further "
            f"columns are: {listed(data.covariates) or 'none'}."
        )
    name = str(column)
    if stated_scale(name) == "fahrenheit":
        raise DataError(f"A thermal index needs °C or kelvin. {from_fahrenheit(name)}")
    return links.get(name) or Link(name, "arrhenius", temperature=stated_scale(name) or "celsius")


def _unaged(data: Readings) -> pd.DataFrame:
    return data.table[data.table["time"] == 0]


def _two_step(
    data: Readings, link: Link, retained: float, life: float
) -> tuple[float, dict[str, object], list[str]]:
    """The index; the crossings and the line through them; and notes."""
    unaged, aged = _unaged(data), data.table[data.table["time"] > 0]
    if not unaged["value"].mean() > 0:
        return np.nan, {}, ["The two-step method needs unaged specimens, with a mean above 0."]
    crossings, notes = {}, face_value_notes(data)
    for heat, own in aged.groupby(link.numbers(aged[link.covariate].to_numpy())):
        # An oven with unaged specimens of its own is compared with those.
        controls = unaged["value"][unaged[link.covariate] == heat]
        start = (controls if len(controls) else unaged["value"]).mean()
        shares = pd.concat([pd.Series({0.0: 1.0}), own.groupby("time")["value"].mean() / start])
        time, why = _crossing(shares, retained)
        if why:
            notes.append(f"The two-step method leaves out {link.covariate} = {heat:g}: {why}.")
        else:
            crossings[float(heat)] = time
    about: dict[str, object] = {"crossings": crossings}
    if len(crossings) < _FEWEST_TEMPERATURES:
        notes.append(
            f"The two-step method needs {_FEWEST_TEMPERATURES} temperatures that reach "
            f"{retained:.0%}, and has {len(crossings)}. Age for longer, or add a hotter oven."
        )
        return np.nan, about, notes
    offset = KELVIN if link.temperature == "celsius" else 0.0
    inverse = 1 / (np.array(list(crossings)) + offset)
    slope, intercept = np.polyfit(inverse, np.log10(list(crossings.values())), 1).tolist()
    if slope <= 0 or np.log10(life) <= intercept:
        notes.append("The two-step times do not shorten with heat, or never that far: no index.")
        return np.nan, about, notes
    about["line"] = {"intercept": intercept, "slope": slope, "offset": offset}
    return float(slope / (np.log10(life) - intercept) - offset), about, notes


def _crossing(shares: pd.Series, retained: float) -> tuple[float, str]:
    """When the polynomial through shares by time first falls to `retained`, or why it does not."""
    if len(shares) < 3:
        return np.nan, "it has only one age"
    if shares.min() >= retained:
        return np.nan, f"its means never fall to {retained:.0%}"
    time = shares.index.to_numpy(float)
    curve = np.polynomial.Polynomial.fit(time, shares.to_numpy() - retained, min(len(time) - 1, 3))
    roots = curve.roots()
    real = roots[np.abs(roots.imag) < 1e-9 * time[-1]].real
    inside = real[(real > 0) & (real <= time[-1]) & (curve(0.0) > 0)]
    if not len(inside):
        return np.nan, f"its polynomial does not cross {retained:.0%} within the test"
    return float(inside.min()), ""


def _from_model(fit: Fit, link: Link, retained: float, life: float, level: float) -> pd.DataFrame:
    links = draws_of(require_kind(fit, OneIndicatorFit, "A thermal index"))[0].model.links
    if all(own.covariate != link.covariate for own in links):
        raise SettingError(
            f"This fit has no link to {link.covariate!r}. Give one that has, or fit.data."
        )
    held = {own.covariate: own.reference for own in links if own.covariate != link.covariate}
    share = f"{100 * retained:.12g}%"
    if isinstance(fit, SpecimenFit):
        table = fit.stress_for_life(share, life, level, failed=0.5, conditions=held)
    else:
        lifetime = resolve_one(predictor_of(fit), share).lifetime
        table = stress_table(draws_of(fit)[0], lifetime, life, 0.5, level, held)
        with_notes(table, fit.summary().attrs["notes"])
    return with_notes(table, [f"Assumes {name} = {value}." for name, value in held.items()])


def _sentence(table: pd.DataFrame, data: Readings, level: float) -> str:
    about, parts = table.attrs, []
    for method, index, lower, upper in table.dropna(subset="index").to_numpy():
        how = "by the two-step method"
        if method == MODEL:
            how = f"by the model ({100 * level:g}% interval: {number(lower)} to {number(upper)})"
        parts.append(f"{number(index)} {about['scale']} {how}")
    goal = f"{about['retained']:.0%} of the unaged value after {duration(about['life'], data)}"
    if not parts:
        return f"These readings give no thermal index for {goal}: the notes say why."
    return f"For {goal}, the thermal index is {', and '.join(parts)}."


def endurance_line(fit: Fit, table: pd.DataFrame, level: float = 0.9) -> pd.DataFrame:
    """The model's median life from a little below the index up to the hottest oven, for the
    Arrhenius plot of a `thermal_index` table: temperature, time, lower, upper.
    """
    column, share = table.attrs["temperature"], f"{100 * table.attrs['retained']:.12g}%"
    tested = fit.data.table.loc[fit.data.table["time"] > 0, column].astype(float)
    coolest = np.nanmin([tested.min(), *table["index"]]) - 0.05 * np.ptp(tested)
    heats = np.linspace(coolest, tested.max(), 5)
    with warnings.catch_warnings(action="ignore", category=WearbenchWarning):
        lives = [fit.life(share, level, failed=0.5, conditions={column: heat}) for heat in heats]
    return pd.concat(lives, ignore_index=True).assign(temperature=heats)[
        ["temperature", "time", "lower", "upper"]
    ]


def is_oven_test(data: Readings) -> bool:
    """Whether specimens were aged at several temperatures, and lost some property."""
    heats = [about for about in data.stress_columns().values() if about["kind"] == "arrhenius"]
    return data.destructive and len(data.indicators) == len(heats) == 1 and data.direction < 0


def retained_at(data: Readings, limit: float | None) -> float:
    """A limit as a whole percentage of the unaged specimens' mean; one half where it is none."""
    share = np.round((np.nan if limit is None else limit) / _unaged(data)["value"].mean(), 2)
    return float(share) if 0 < share < 1 else 0.5
