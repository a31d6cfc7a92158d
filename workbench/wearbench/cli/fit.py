"""`wearbench fit`: from a file of readings to remaining life."""

import argparse
import shlex
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wearbench.cli.model_options import add_model_options, conditions_from, model_from
from wearbench.cli.read import add_reading_options, as_flags, readings_from, typed
from wearbench.errors import SettingError, WearbenchError, WearbenchWarning

if TYPE_CHECKING:
    from wearbench.progress import Progress
    from wearbench.readings import Readings


def add_commands(commands: "argparse._SubParsersAction[Any]") -> None:
    parser = commands.add_parser(
        "fit",
        help="fit a file of readings, and give each unit's remaining life",
        description="Fit the readings. With a threshold, say when each unit will reach it.",
    )
    add = parser.add_argument
    add(
        "--threshold",
        action="append",
        metavar="X",
        help="the limit: a number, a column, a share of the start (80%%), or LOWER..UPPER "
        "(default: the file's own); may repeat, and is INDICATOR=X for one of several indicators",
    )
    add("--level", type=float, default=0.9, help="the mass of intervals (default: 0.9)")
    add("--seed", type=int, metavar="N", help="makes the result repeatable")
    add("--draws", type=int, metavar="N", help="for each chain (default: until converged)")
    add("--save", type=Path, metavar="F", help="write the fit, for wb.load and the app")
    add("--report", type=Path, metavar="F.html", help="write a report in one file")
    add("--work-list", type=Path, metavar="F.xlsx", help="write the list to hand on, for Excel")
    add("--json", action="store_true", help="write the results as JSON; never is null")
    add_reading_options(parser)
    add_model_options(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    try:
        with warnings.catch_warnings():
            # The output itself carries every caveat.
            warnings.simplefilter("ignore", WearbenchWarning)
            _analyse(arguments)
    except WearbenchError as error:
        error.args = (as_flags(str(error)),)
        raise


def _analyse(arguments: argparse.Namespace) -> None:
    from wearbench.arguments import probability
    from wearbench.cli.results import Results
    from wearbench.fits.failures.index_model import wants_index
    from wearbench.fits.fitting import fit
    from wearbench.fits.thresholds import limit_in_force, unit_limits
    from wearbench.model.links import usual_target
    from wearbench.readings import health_index

    level = probability("--level", arguments.level)
    _check_outputs(arguments)
    data = readings_from(arguments)
    # Here no limit can be given later.
    if not (arguments.threshold or arguments.preset) and wants_index(data, fewest=2):
        data = health_index(data)
    threshold = limit_in_force(_threshold(arguments.threshold, data), data)
    model, links = model_from(arguments, data)
    conditions = conditions_from(arguments, threshold is not None)
    for note in data.notes:
        print(as_flags(note), file=sys.stderr)
    several = len(data.indicators) == 1 and isinstance(threshold, list)
    if several and (arguments.report or arguments.work_list):
        raise SettingError("A report or a work list is about one limit. Give one --threshold.")
    if arguments.work_list and threshold is None:
        raise SettingError("A work list needs the limit. Add --threshold.")
    # Before the fit, so that a slip costs no waiting.
    unit_limits(data, threshold)
    # The automatic choice links the stresses of a destructive test by itself.
    linked = arguments.link or arguments.preset or (data.destructive and model is None)
    if not linked and (unused := data.stress_columns()):
        column, about = next(iter(unused.items()))
        on_clock = "" if usual_target(about["kind"]) == "clock" else "::clock"
        print(
            f"The model leaves out {column!r}. If it changes how fast units wear, add "
            f"--link {shlex.quote(column + on_clock)}.",
            file=sys.stderr,
        )
    show = _show_progress if sys.stderr.isatty() else None
    result = fit(
        data,
        model,
        links=links,
        seed=arguments.seed,
        draws=arguments.draws,
        progress=show,
        mechanism=arguments.mechanism,
    )
    if show:
        print("\r\033[K", end="", file=sys.stderr)

    results = Results.of(result, threshold, level, conditions)
    if arguments.save:
        # Readings keep shares and pairs of limits for one indicator only.
        plain = not isinstance(threshold, dict) or all(
            isinstance(v, float) for v in threshold.values()
        )
        result.save(arguments.save, threshold=threshold if plain and not several else None)
    if arguments.report:
        from wearbench.report import write_report

        write_report(
            result, arguments.report, threshold=threshold, level=level, conditions=conditions
        )
    if arguments.work_list:
        from wearbench.decisions.advice import advise
        from wearbench.files import save_file
        from wearbench.report.work_list import work_list_xlsx

        advice = advise(result, threshold, level=level, conditions=conditions)
        save_file(arguments.work_list, work_list_xlsx(advice))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(results.as_json() if arguments.json else results.as_text())


def _threshold(given: list[str] | None, data: "Readings") -> Any:
    if not given:
        return None
    several = len(data.indicators) > 1
    known = data.indicators if several else ("value", data.value_label)
    split = [("", "", item) if item in data.limits else item.rpartition("=") for item in given]
    names, limits = [name for name, _, _ in split], [_one_limit(text) for _, _, text in split]
    if not several and set(names) <= {"", *known}:
        return limits[0] if len(limits) == 1 else limits
    if several and set(names) <= set(known):
        return dict(zip(names, limits, strict=True))
    if several and not any(names) and len(limits) == len(known):
        return dict(zip(known, limits, strict=True))
    if several and names == [""] and given[0].endswith("%"):
        return dict.fromkeys(known, given[0])
    wanted = [f"--threshold {shlex.quote(f'{name}=X')}" for name in known]
    raise SettingError(
        f"The readings have {len(known)} indicators. Write {' '.join(wanted)}."
        if several
        else "The readings have one indicator, which needs no name. Write --threshold X."
    )


def _one_limit(text: str) -> Any:
    from wearbench.readings import Limits

    lower, _, upper = map(typed, text.partition(".."))
    if isinstance(lower, float) and isinstance(upper, float):
        return Limits(lower, upper)
    return typed(text)


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the fit, and so that a slip of the keyboard cannot overwrite the readings."""
    others = (
        arguments.missions,
        arguments.mission_types,
        arguments.schedule,
        getattr(arguments, "events", None),
    )
    inputs = [*arguments.files, *(given.partition("=")[2] for given in arguments.files), *others]
    taken = {Path(given).resolve() for given in inputs if given}
    outputs = (arguments.save, arguments.report, arguments.work_list)
    for flag, path in zip(("--save", "--report", "--work-list"), outputs, strict=True):
        if path is None:
            continue
        if path.resolve() in taken:
            raise SettingError(f"{flag} {path} would overwrite a file in use. Give another name.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise SettingError(f"{flag} {path} is not a file in a folder that exists. Change it.")
        taken.add(path.resolve())


def _show_progress(progress: "Progress") -> None:
    print(f"\r\033[K{progress.stage}: {progress.fraction:.0%}", end="", file=sys.stderr, flush=True)
