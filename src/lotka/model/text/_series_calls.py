"""Read the `origin` of a text, and its calls of `series`."""

import re
from dataclasses import dataclass

import numpy as np

from lotka._errors import ModelError
from lotka._wording import number
from lotka.model._data_files import DataFiles, as_model_error
from lotka.model._formula import Formula, name
from lotka.model._series import MAX_ROWS, begins_in_time, series
from lotka.tables._dates import given_day, share_of_day

_SHAPES = {name("linear"): True, name("steps"): False, Formula("text", value="linear"): True}


def read_origin(written: str) -> tuple[float, bool]:
    """The number, or else the date as days since 1970; and whether it is a date."""
    if re.fullmatch(r"-?(\d{1,7}|\d{9,15})(\.\d*)?", written):  # eight digits are a date
        return float(written), False
    with as_model_error():
        return given_day(written, "origin, if it is no number,") + share_of_day(written), True


@dataclass
class SeriesCalls:
    files: DataFiles
    origin: str | None = None

    def __call__(self, args: list[Formula]) -> Formula:
        from lotka.tables._covariates import covariate_in  # pandas is slow to load

        is_linear = _SHAPES[args.pop()] if len(args) > 1 and args[-1] in _SHAPES else False
        if not 1 <= len(args) <= 2 or any(arg.op != "text" for arg in args):
            raise ModelError('write series("file.csv", "column"), or series("file.csv", "column", linear).')
        path, column = str(args[0].value), str(args[1].value) if args[1:] else None
        start, is_date = (0.0, False) if self.origin is None else read_origin(self.origin)
        with as_model_error():
            times, values, dated = covariate_in(self.files[path], path, column, is_date)
        if len(times) > MAX_ROWS:
            raise ModelError(f"{path} has {len(times):,} rows, and the limit for a series is {MAX_ROWS:,}. Use a part.")
        first = str(np.datetime64(int(times[0]), "D")) if dated else f"{times[0]:.10g}"
        if dated and not is_date:
            raise ModelError(f"{path} has dates. Say which day is time 0, with a line such as 'origin {first}'.")
        times = times - (start if dated == is_date else 0.0)
        if not begins_in_time(times) or times[-1] <= 0:
            raise ModelError(
                f"{path} runs from time {number(times[0])} to {number(times[-1])}, and the model starts at time 0. "
                + (
                    f"Start it with the data, by the line 'origin {first}'."
                    if dated == is_date or times[0] > 1000
                    else "Give it dates."
                )
                + (" Years and months count in years, not days." if is_date and not dated and times[0] > 1000 else "")
            )
        return series(", ".join(f'"{arg.value}"' for arg in args), times, values, is_linear)
