"""The papers' printed values, independent reference values, and ours beside them.

The reference tests assert these rows, and benchmarks/validation.py writes them into the manual.
References come from ensemble Metropolis on plain NumPy densities.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, stats

import wearbench as wb

SEED, PRECISE = 1, {"target_ess": 2000}
# A posterior mean within this many posterior sd, a life quantile within this share.
MEAN_TOLERANCE, LIFE_TOLERANCE = 0.3, 0.05


@dataclass(frozen=True)
class Row:
    """Ours is held to the paper's value, or with `known` to the reference alone."""

    quantity: str
    paper: float | None
    reference: float | None
    ours: float
    tolerance: float
    # The letter of a known disagreement with the paper, in docs/validation.md.
    known: str = ""

    @property
    def holds(self):
        targets = [self.reference, None if self.known else self.paper]
        return all(abs(self.ours - t) <= self.tolerance for t in targets if t is not None)


def fitted(data, model):
    model = wb.preset(model) if isinstance(model, str) else model
    return wb.fit(data, model, seed=SEED, **PRECISE)


def means(fit, values, label="", known=""):
    """`values` has (paper, reference) by parameter."""
    table = fit.summary()
    return [
        Row(f"{label}{name}", *pair, table["mean"][name], MEAN_TOLERANCE * table["sd"][name], known)
        for name, pair in values.items()
    ]


def by_unit(name, references, papers=(None,) * 5):
    return {f"{name}[{i}]": pair for i, pair in enumerate(zip(papers, references, strict=True), 1)}


def near(quantity, paper, reference, ours, known=""):
    return Row(quantity, paper, reference, ours, LIFE_TOLERANCE * abs(reference or paper), known)


def quietly(predict, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wb.WearbenchWarning)
        return predict(*arguments, **options)


def lasers(folder, *, first_increment=True):
    table = pd.read_csv(folder / "gaas_laser.csv").assign(time=lambda t: t["time"] / 1000)
    return (
        wb.read(table) if first_increment else wb.read(table[table["time"] > 0], baseline="first")
    )


def positioning_accuracy():
    fit = fitted(wb.example("positioning_accuracy"), "constant_rate")
    shared = {"delta": (None, 10.26), "gamma": (None, 8.03), "lambda": (None, 0.498)}
    rows = means(fit, shared | by_unit("mu", [1.924, 0.622, 1.915, 0.994, 1.273]))
    lives = quietly(fit.remaining_life, 450)
    for column, name, references in [
        ("median", "median", [46.3, 542, 39.7, 285, 206]),
        ("lower", "5%", [34.2, 434, 28.6, 230, 166]),
        ("upper", "95%", [59.8, 680, 52.0, 353, 254]),
    ]:
        for unit, reference, ours in zip(lives["unit"], references, lives[column], strict=True):
            rows.append(near(f"remaining life of unit {unit}, {name}", None, reference, ours))
    shares = {200: 0.967, 300: 0.711, 400: 0.392}
    ours = quietly(fit.reliability, 450, list(shares))["mean"]
    pairs = zip(shares.items(), ours, strict=True)
    return rows + [Row(f"R({time})", None, share, own, 0.015) for (time, share), own in pairs]


def positioning_held_out():
    held = wb.backtest(wb.example("positioning_accuracy"), wb.preset("constant_rate"), seed=SEED)
    percent, fourth = 100 * held.table["error"], held.table["unit"] == "4"
    return [
        Row("largest error of units 1, 2, 3 and 5 (%)", None, 0, percent[~fourth].abs().max(), 7),
        *(
            Row(f"error of unit 4, {i} ahead (%)", None, -10.5, x, 1)
            for i, x in enumerate(percent[fourth], 1)
        ),
    ]


def machining_accuracy():
    fit = fitted(wb.example("machining_accuracy"), "s_shaped_rate")
    shared = {"alpha": (None, 0.0656), "omega": (None, 0.789), "lambda": (None, 1.04)}
    rows = means(fit, shared | by_unit("nu", [14.8, 14.8, 17.8, 13.6, 26.1]))
    lives = quietly(fit.remaining_life, 300)
    for unit, reference, ours in zip(
        "12345", [263, 183, 331, 140, 540], lives["median"], strict=True
    ):
        rows.append(near(f"remaining life of unit {unit}, median", None, reference, ours))
    return rows


LASER_TABLE_2 = {
    "ig_simple": {"mu": (2.172, 2.164), "q": (0.9672, 0.970)},
    "random_drift": {
        "omega": (2.189, 2.189),
        "kappa": (2.374, 2.378),
        "q": (0.9649, 0.966),
        "lambda": (0.1194, 0.120),
    },
    "random_volatility": {
        "delta": (675.8, None),
        "gamma": (12.22, None),
        "mu": (2.146, 2.143),
        "q": (0.9746, 0.976),
    },
    "random_drift_volatility": {
        "omega": (2.163, 2.162),
        "kappa": (2.198, 2.199),
        "q": (0.9683, 0.969),
        "lambda": (19.29, 19.26),
    },
}
LASER_INTERVALS = {
    "ig_simple": {"mu": (1.929, 2.440), "q": (0.9006, 1.034)},
    "random_drift": {
        "omega": (1.882, 2.512),
        "kappa": (1.460, 3.545),
        "q": (0.9112, 1.021),
        "lambda": (0.0931, 0.1528),
    },
    "random_volatility": {
        "delta": (106.6, 987.7),
        "gamma": (1.786, 20.45),
        "mu": (1.908, 2.406),
        "q": (0.9102, 1.040),
    },
    "random_drift_volatility": {
        "omega": (1.847, 2.504),
        "kappa": (1.352, 3.278),
        "q": (0.9131, 1.025),
        "lambda": (15.44, 23.55),
    },
}
LASER_B_P = {
    "ig_simple": (0.98, 0.99),
    "random_drift": (1.00, 0.97),
    "random_volatility": (0.93, None),
    "random_drift_volatility": (0.99, 0.98),
}
LASER_ALL_DATA = {
    "ig_simple": {"mu": 2.050, "q": 0.997},
    "random_drift": {"omega": 2.014, "kappa": 2.913, "q": 1.014, "lambda": 0.1146},
    "random_drift_volatility": {"omega": 2.009, "kappa": 2.600, "q": 1.011, "lambda": 18.68},
}


def laser_table_2(folder):
    data, rows = lasers(folder, first_increment=False), []
    for name, values in LASER_TABLE_2.items():
        fit = fitted(data, name)
        table = fit.summary(0.95)
        for key, ends in LASER_INTERVALS[name].items():
            own, (mean,) = table.loc[key], means(fit, {key: values[key]}, f"`{name}`: ")
            rows.append(mean)
            for share, paper, ours in zip(
                ("2.5%", "97.5%"), ends, own[["lower", "upper"]], strict=True
            ):
                rows.append(Row(f"{mean.quantity}, {share}", paper, None, ours, mean.tolerance))
        known = "g" if name == "random_volatility" else ""
        rows.append(Row(f"`{name}`: B_p", *LASER_B_P[name], wb.check(fit).b_p, 0.05, known))
    model = wb.preset("random_volatility").with_priors(
        delta=wb.Gamma(4, 0.04), gamma=wb.Gamma(4, 2)
    )
    table = wb.fit(data, model, seed=SEED, target_ess=8000).summary(0.95)
    for name, end, share, paper, reference in [
        ("delta", "lower", "2.5%", 44.3, 44.8),
        ("delta", "upper", "97.5%", 193, 195),
        ("gamma", "lower", "2.5%", 0.754, 0.767),
        ("gamma", "upper", "97.5%", 3.43, 3.40),
    ]:
        quantity = f"`random_volatility`, informative priors: {name}, {share}"
        rows.append(Row(quantity, paper, reference, table[end][name], 0.3 * table["sd"][name]))
    return rows


def laser_all_data(folder):
    data, rows = lasers(folder), []
    for name, references in LASER_ALL_DATA.items():
        values = {key: (LASER_TABLE_2[name][key][0], value) for key, value in references.items()}
        rows += means(fitted(data, name), values, f"`{name}`: ", known="a")
    new = {"unit": "new", "time": [0, 0.25, 0.5, 0.75, 1], "value": [0, 0.461, 1.276, 1.921, 2.362]}
    fit = fitted(data.merge(pd.DataFrame(new)), "random_drift")
    forecast = fit.forecast([1.25], 0.95, units="new").iloc[0]
    for column, name, paper, reference in [
        ("mean", "mean", 2.660, 2.93),
        ("lower", "2.5%", 1.497, 2.64),
        ("upper", "97.5%", 3.831, 3.34),
    ]:
        quantity = f"Table 3, a new laser at 1.25: {name}"
        rows.append(Row(quantity, paper, reference, forecast[column], 0.3 * 0.18, "b"))
    return rows


def laser_likelihoods(folder):
    data, rows = lasers(folder), []
    for process, reference in {
        "inverse_gaussian": 75.115,
        "gamma": 69.635,
        "wiener": 45.520,
    }.items():
        fit = wb.fit_mle(data, wb.Model(process, "linear", None), seed=SEED)
        rows.append(Row(f"{process}: log likelihood", None, reference, fit.log_likelihood, 1e-3))
        rows.append(Row(f"{process}: rate", None, 2.0379, fit.summary()["mean"]["rate"], 1e-4))
    return rows


def f_distribution_reliability(eta, delta, gamma, threshold, times):
    """The closed form of Guo et al. (2018)."""
    times = np.asarray(times, dtype=float)
    return stats.f.cdf(delta * threshold / (gamma * eta * times), 2 * eta * times, 2 * delta)


def gamma_closed_form():
    data, model = wb.example("machining_accuracy"), wb.preset("gamma_random_rate")
    printed = {"eta": 0.2315, "delta": 13.28, "gamma": 12.22}
    fit = fitted(data, model.with_priors({name: wb.Fixed(x) for name, x in printed.items()}))
    shares = {500: 0.9988, 1000: 0.8570, 1500: 0.3769, 2000: 0.0781}
    pairs = zip(shares.items(), quietly(fit.reliability, 300, list(shares))["mean"], strict=True)
    rows = [
        Row(f"R({t}) at the paper's estimates", None, share, r, 1e-3) for (t, share), r in pairs
    ]
    eta = wb.fit_mle(data, model, seed=SEED).summary()["mean"]["eta"]
    return [
        *rows,
        Row("eta by maximum likelihood", 0.2315, plain_gamma_shape(data), eta, 1e-3, "c"),
    ]


def plain_gamma_shape(data):
    """The 2018 model's eta by maximum likelihood, on a plain grid over each unit's v."""
    v = np.geomspace(0.02, 5, 300)
    steps = [
        [np.diff(rows[name], prepend=0)[:, None] for name in ("time", "value")]
        for _, rows in data.table[data.table["time"] > 0].groupby("unit")
    ]

    def loss(logs):
        (eta, delta, gamma), total = np.exp(logs), 0
        for time, gain in steps:
            law = stats.gamma(eta * time, scale=1 / v)
            own = np.where(gain > 0, law.logpdf(gain), law.logcdf(data.resolution)).sum(axis=0)
            total -= np.log(
                np.trapezoid(np.exp(own) * stats.gamma.pdf(v, delta, scale=1 / gamma), v)
            )
        return total

    return round(float(np.exp(optimize.minimize(loss, np.log([0.2, 10, 20])).x[0])), 4)


def lab_to_field():
    fit = fitted(wb.example("oil_debris_lab_to_field"), "lab_to_field")
    shared = {
        "a": (1.774, 1.772),
        "alpha": (0.0226, 0.0224),
        "beta": (0.655, 0.655),
        "nu": (0.0334, 0.0335),
        "delta": (6.94, 6.81),
        "gamma": (0.564, 0.541),
    }
    own = by_unit("omega", [5.31, 20.7, 17.1, 14.7, 7.72], [5.175, 20.21, 16.65, 14.21, 7.507])
    rows = means(fit, {"b": (9.522, 9.31)}, known="d") + means(fit, shared | own)
    for intensity, paper, reference in [
        (1800, 110, 109.1),
        (2200, None, 75.7),
        (2600, None, 51.6),
        (3000, None, 34.5),
        (3400, 23, 22.7),
    ]:
        conditions = {"intensity": intensity}
        life = quietly(fit.remaining_life, 510, units="1", conditions=conditions)["median"][0]
        rows.append(
            near(f"remaining life of unit 1, intensity {intensity}", paper, reference, life)
        )
    return rows


def two_indicators():
    fit = fitted(wb.example("heavy_machine_tools"), "two_indicators")
    values = {
        "mu1": (0.8754, 0.878),
        "lambda1": (0.805, 0.812),
        "mu2": (0.1621, 0.163),
        "lambda2": (1.120, 1.128),
        "q": (1.867, 1.866),
    }
    rows = means(fit, values) + means(fit, {"alpha": (0.9678, 0.961)}, known="e")
    imputed = fit.impute().set_index(["unit", "time"])
    for place, paper, reference, sd in [
        (("2", 22), 56.3, 56.8, 2.3),
        (("2", 25), 69.7, 74.9, 4.3),
        (("2", 26), 74.5, 80.1, 4.8),
        (("3", 29), 84.4, 79.2, 2.5),
    ]:
        quantity = f"output power of unit {place[0]} at {place[1]}"
        rows.append(Row(quantity, paper, reference, imputed["mean"][place], 0.3 * sd, "f"))
    return rows
