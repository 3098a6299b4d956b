"""Whether the data stray further from a fitted model's predictions than its `observe` lines allow."""

import numpy as np
from scipy import special

from lotka.inference._filter_result import Bands
from lotka.inference._observed import Observed
from lotka.inference._observed_ode import ode_lines
from lotka.inference._profiles import root_deviance
from lotka.model._model import Model
from lotka.simulation._observing import drawn_observations

_DRAWS, _FALSE_ALARM = 1000, 0.002
_MOST = 5.0  # standard deviations: no single row decides


def ode_bands(model: Model, observed: Observed) -> Bands:
    """The median and the 95% band of each column around the ODE solution."""
    random, found, shape = np.random.default_rng(0), {}, (_DRAWS, len(observed.times))
    for key, family, args in ode_lines(model, observed.times):
        found[key] = np.quantile(drawn_observations(family, args, shape, random), [0.5, 0.025, 0.975], axis=0)
    return Bands(*({key: each[part] for key, each in found.items()} for part in range(3)))


def misfit(observed: Observed, ahead: Bands, level: float, parameters: int) -> list[str]:
    """Pearson's test for each column. The band on a value's own side gives its standard deviation."""
    found, data = [], observed.data
    for key, values in zip(data.names, data.counts.T, strict=True):
        known = ~np.isnan(values)
        values, (centre, lower, upper) = values[known], (each[key][known] for each in ahead)
        reach = np.where(values > centre, upper - centre, centre - lower)
        reach = np.maximum(reach, 1.0 if (values % 1 == 0).all() else 1e-300)
        scores = (
            np.minimum(np.abs(values - centre), _MOST / root_deviance(level) * reach) / reach * root_deviance(level)
        )
        # A row that can only be as it is says nothing.
        freedom = int(((upper > lower) | (scores > 0)).sum()) - parameters / len(data.names)
        if freedom >= 1 and special.chdtrc(freedom, total := float(scores @ scores)) < _FALSE_ALARM:
            found.append(
                f"The values of {key} vary roughly {total / freedom:.2g} times as much as the fitted model predicts, "
                "so the estimates may be biased and the intervals too narrow. Allow more error in its observe line, as "
                "negative_binomial does, or mend the model."
            )
    return found
