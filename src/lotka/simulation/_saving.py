"""Write runs as NetCDF. docs/saved-runs.md describes the format, and `_storage` reads it."""

import json
import os
import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lotka._files import check_destination, replacing
from lotka._version import __version__
from lotka.compiler.kernels._memory import END_FIELDS
from lotka.model._model import Model, counting, network_of
from lotka.numerics._arrays import Reals
from lotka.simulation._netcdf import write_groups
from lotka.simulation._tally import Tally
from lotka.simulation._task import Record

FORMAT = 2  # the latest; a model in plain Antimony is written in format 1, which every release reads
GROUP = "lotka-state"  # no species can have this name
MOMENTS = ("values", "final", "stop_time")


def write_runs(
    path: str | os.PathLike[str],
    dataset: Callable[[], xr.Dataset],
    model: Model,
    times: Reals,
    request: Mapping[str, Any],
    points: Sequence[tuple[Record, Tally | None, Reals | None]],
    scan: Mapping[str, Reals] | None = None,
) -> None:
    """`points` has, for each combination of a scan, the kept runs, the tally of the others, and any observations."""
    check_destination(Path(path), [".nc"])
    scanned = None if scan is None else {key: values.tolist() for key, values in scan.items()}
    versions = {"lotka": __version__, "python": platform.python_version()}
    root, source = dataset(), model._source
    root = root.assign_attrs(
        lotka_format=1 if source is None else FORMAT,
        model_text=model.to_antimony() if source is None else source.text,
        seed=str(root.attrs["seed"]),
        request=json.dumps({**request, "scan": scanned}),
        versions=json.dumps(versions | {name: version(name) for name in ("numpy", "llvmlite")}),
    )
    arrays = [_arrays(*point) | ({} if source is None else _beyond_antimony(model, point[0])) for point in points]
    private = xr.Dataset({key: _variable(key, np.array([each[key] for each in arrays])) for key in arrays[0]})
    private["time"] = _variable("time", times)
    if source is not None:
        root.attrs["model_source"] = json.dumps(
            {"files": list(source.files), "origin": source.origin, "changes": source.changes}
        )
        for k, data in enumerate(source.files.values()):
            private[f"file{k}"] = _variable(f"file{k}", np.frombuffer(data, np.uint8))
    with replacing(Path(path)) as scratch:
        write_groups(scratch, {None: root, GROUP: private})


def _variable(key: str, values: np.ndarray) -> xr.Variable:
    return xr.Variable([f"{key}_axis{axis}" for axis in range(values.ndim)], values)


def _beyond_antimony(model: Model, record: Record) -> dict[str, Any]:
    """Stages and counters are no species of the model, so the root has only their sums and differences."""
    network, shown = network_of(counting(model)), set(model.species)
    hidden = [i for i, key in enumerate(network.counted) if key not in shown]
    return {"hidden_counts": record.counts[..., hidden], "draws": record.draws}


def _arrays(record: Record, unkept: Tally | None, observations: Reals | None) -> dict[str, Any]:
    """What the root of the file does not hold."""
    arrays: dict[str, Any] = {"settings": record.settings, "final_state": record.final_state}
    arrays |= {} if observations is None else {"observations": observations}
    arrays |= {f"end_{key}": record.end(key) for key in END_FIELDS}
    for field in fields(Tally) if unkept is not None else ():
        value = getattr(unkept, field.name)
        parts = {f"_{key}": part for key, part in vars(value).items()} if field.name in MOMENTS else {"": value}
        arrays |= {f"unkept_{field.name}{suffix}": part for suffix, part in parts.items()}
    return arrays
