"""`lotka simulate`"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lotka
from lotka._checks import choice
from lotka._errors import InputError, warn
from lotka.cli._options import (
    JsonOption,
    ModelArgument,
    OutputOption,
    PlotOption,
    SetOption,
    SpeciesOption,
    comma_list,
    count,
    load_model,
    numbers,
)
from lotka.cli._output import Output, progress_bar

if TYPE_CHECKING:
    from lotka import Curve, Model, Runs

_TABLES = ("summary", "runs", "ends", "events", "occupancy")
# A summary keeps this much for its quantiles and sample paths.
_SAMPLE_RUNS, _SAMPLE_VALUES = 10_000, 10_000_000


def _count(description: str) -> Any:
    return typer.Option(parser=count, metavar="N", help=description)


def simulate(
    source: ModelArgument,
    until: Annotated[
        float | None,
        typer.Option(metavar="T", help="The end time. With --stop, the default is when all runs end."),
    ] = None,
    points: Annotated[int | None, _count("Evenly spaced output times.  [default: 101]")] = None,
    times: Annotated[str | None, typer.Option(metavar="T1,T2", help="The output times themselves.")] = None,
    runs: Annotated[int | None, _count("How many runs.  [default: 1]")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The default is drawn, and reported.")] = None,
    method: Annotated[str, typer.Option(metavar="exact|ode", help="Random runs, or the curve.")] = "exact",
    stop: Annotated[str | None, typer.Option(metavar="CONDITION", help='End a run, as in "I == 0".')] = None,
    settings: SetOption = None,
    threads: Annotated[int | None, _count("The default is one for each core.")] = None,
    keep: Annotated[int | None, _count("Runs kept in full.  [default: a sample; all for --table]")] = None,
    max_events: Annotated[int | None, _count("The budget of one run.  [default: 1e8]")] = None,
    max_steps: Annotated[int | None, _count("The budget of the ODE solver.  [default: 2e5]")] = None,
    as_json: JsonOption = False,
    output: OutputOption = None,
    table: Annotated[str | None, typer.Option(metavar="NAME", help=f"What -o writes: {', '.join(_TABLES)}.")] = None,
    plot: PlotOption = None,
    kind: Annotated[
        str | None, typer.Option(metavar="NAME", help="What --plot draws: time, phase, ternary, stop-times.")
    ] = None,
    species: SpeciesOption = None,
    log: Annotated[bool, typer.Option("--log", help="Plot on a logarithmic scale.")] = False,
    paths: Annotated[int | None, _count("How many sample paths to plot.")] = None,
) -> None:
    """Simulate random runs of a model, or solve its ODE."""
    out = Output(as_json, output, plot)
    model = load_model(source, settings)
    is_ode = choice(method, "method", ("exact", "ode")) == "ode"
    style: dict[str, Any] = {"kind": kind, "species": comma_list(species), "log": log, "paths": paths}
    _check_outputs(out, model, table, style, has_stop_times=stop is not None and not is_ode)
    span: dict[str, Any] = {
        "until": until,
        "points": points,
        "times": numbers("--times", times),
        "stop": stop,
    }
    for_runs = _given(runs=runs, seed=seed, threads=threads, keep=keep, max_events=max_events)
    for_ode = _given(max_steps=max_steps)
    for unused in {**for_runs, **_given(table=table)} if is_ode else for_ode:
        warn(f"--{unused.replace('_', '-')} has no effect with --method {method}.")

    if is_ode:
        curve = lotka.solve_ode(model, **span, **for_ode)
        out.show(curve, lambda: _curve_fields(curve))
        out.write_table(curve.to_frame)
        out.write_plot(lambda figure: lotka.plot(curve, ax=figure.add_subplot(), **style))
        return
    table = (table or ("runs" if runs in (None, 1) else "summary")).lower()
    if table == "summary":
        values = len(model.species) * max(1, int(len(span["times"] or []) or min(points or 101, _SAMPLE_VALUES)))
        for_runs.setdefault("keep", max(1, min(_SAMPLE_RUNS, _SAMPLE_VALUES // values)))
    with progress_bar("Simulating") as progress:
        result = lotka.simulate(model, method=method, progress=progress, **span, **for_runs)
    out.show(result, lambda: _run_fields(result))
    out.write_table(lambda: result.to_frame(table))
    out.write_plot(lambda figure: lotka.plot(result, ax=figure.add_subplot(), **style))


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _check_outputs(out: Output, model: Model, table: str | None, style: dict[str, Any], has_stop_times: bool) -> None:
    """Find mistakes in the table and plot options before the work, not after it."""
    if table is not None:
        choice(table, "table", _TABLES)
        if out.table_path is None:
            raise InputError("--table chooses what -o writes. Add -o FILE.")
    if out.plot_path is None:
        for key in (key for key, value in style.items() if value):
            raise InputError(f"--{key} changes the plot. Add --plot FILE.")
        return
    from lotka.views._plot import checked_kind, quantities

    kind = checked_kind(style["kind"], style["log"])
    quantities(model, kind, style["species"])
    if kind == "stop-times" and not has_stop_times:
        raise InputError("--kind stop-times needs random runs with --stop CONDITION.")


def _run_fields(runs: Runs) -> dict[str, Any]:
    fields = {
        "model": runs.model.name,
        "method": runs.method,
        "runs": runs.runs,
        "seed": runs.seed,
        "time": runs.time,
        "mean": runs.mean,
        "sd": runs.sd,
        "total_events": runs.total_events,
        "absorbed": runs.absorbed,
        "censored": runs.censored,
    }
    stop_fields = ("stop", "stopped", "mean_stop_time", "mean_stop_time_error")
    return fields | ({} if runs.stop is None else {key: getattr(runs, key) for key in stop_fields})


def _curve_fields(curve: Curve) -> dict[str, Any]:
    species = curve.model.species
    fields = {
        "model": curve.model.name,
        "method": curve.method,
        "seed": None,
        "time": curve.time,
        "mean": {key: curve[key] for key in species},
        "sd": {key: [0.0] * len(curve.time) for key in species},
        "error": curve.error,
    }
    stopped = float(not math.isnan(curve.stop_time))
    stop_fields = {"stop": curve.stop, "stopped": stopped, "mean_stop_time": curve.stop_time}
    return fields | ({} if curve.stop is None else stop_fields)
