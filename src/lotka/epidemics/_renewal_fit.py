"""The posterior of log R under the renewal model, averaged over its variances and its smoothness."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import special
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from lotka.epidemics._renewal_model import Mode, RenewalModel, Variances
from lotka.numerics._arrays import Reals

# A rough curve can follow a sudden change, but gives needlessly wide intervals for a gradual one.
ORDERS = {2: 0.2, 4: 0.8}  # with their prior weights
# The priors of the amplitude, the memory, the clustering and the dispersion are lognormal.
_MEDIANS, _SDS = np.log([0.25, 25.0, 1.0, 0.01]), np.array([0.8, 0.8, 1.1, 2.5])
_UNREST_DAYS, _LEAST_UNREST, _LEAST_GAIN = 8, 0.03, 3.0
_PRICE_OF_UNREST = (3.0, 0.02)  # in log evidence: in all, and for each day
_PROBE, _MOST_ROUNDS, _CLOSE_ENOUGH, _REACH = 0.2, 12, 0.1, 2.1


@dataclass(frozen=True)
class Fit:
    """A mixture of normal distributions for each day's log R, and its likeliest part."""

    weights: Reals
    means: Reals
    variances: Reals
    best: Variances
    mode: Mode
    level: Reals


def fit(model: RenewalModel) -> Fit:
    start = model.start()
    rough = _Evidence(model, min(ORDERS), np.exp(start[:-7:2]), start)
    pilot = rough.at(np.log([0.3, 20, 1, 0.05]))[1]
    level = uniform_filter1d(np.exp(pilot.log_r) * model.pressure(np.exp(pilot.log_infections)), 5, mode="nearest")
    parts: list[tuple[float, Variances, Mode]] = []
    point, start = _MEDIANS, pilot.unknowns
    for order in ORDERS:
        evidence = _Evidence(model, order, np.maximum(level, 0), start)
        point, axes = evidence.peak(point)
        start = evidence.start
        parts += evidence.around(point, axes)
        if order == min(ORDERS):
            parts += _with_unrest(evidence, point)
    weights = special.softmax([weight for weight, *_ in parts])
    kept = [part for part, weight in zip(parts, weights, strict=True) if weight > 0.003]
    _, best, mode = max(kept, key=lambda part: part[0])
    return Fit(
        special.softmax([weight for weight, *_ in kept]),
        np.array([each.log_r for *_, each in kept]),
        np.array([each.variance_of_log_r() for *_, each in kept]),
        best,
        mode,
        np.maximum(level, 0),
    )


@dataclass
class _Evidence:
    """The log posterior of the logarithms of the variances. `start` is the last mode that was kept."""

    model: RenewalModel
    order: int
    level: Reals
    start: Reals
    unrest: Reals | float = 1.0

    def variances(self, point: Reals) -> Variances:
        amplitude, memory, clustering, dispersion = np.exp(
            np.clip(point, _MEDIANS - 4 * _SDS, _MEDIANS + [3, 3, 6, 3] * _SDS)
        )
        return Variances(self.order, amplitude, memory, clustering, dispersion, self.unrest)

    def at(self, point: Reals, is_probe: bool = False) -> tuple[float, Mode]:
        mode = self.model.mode(self.variances(point), self.level, self.start, is_probe)
        return mode.log_evidence - 0.5 * float((((point - _MEDIANS) / _SDS) ** 2).sum()), mode

    def peak(self, point: Reals) -> tuple[Reals, Reals]:
        """By Newton's method on finite differences. Also returns the principal axes, one deviation long."""
        height, mode = self.at(point)
        for _ in range(_MOST_ROUNDS):
            self.start = mode.unknowns
            slope, axes = self._quadratic(point, height)
            step = axes.T @ (axes @ slope)
            if slope @ step < _CLOSE_ENOUGH:
                break
            step /= max(1, np.abs(step).max() / 2)
            for length in (1, 0.4, 0.1):
                if (found := self.at(point + length * step))[0] > height:
                    point, (height, mode) = point + length * step, found
                    break
            else:
                break
        return point, axes

    def _quadratic(self, point: Reals, height: float) -> tuple[Reals, Reals]:
        probes = _PROBE * np.eye(len(point))
        up, down = (np.array([self.at(point + sign * probe, True)[0] for probe in probes]) for sign in (1, -1))
        bend = np.diag(2 * height - up - down)
        for j, k in combinations(range(len(point)), 2):
            bend[j, k] = bend[k, j] = up[j] + up[k] - height - self.at(point + probes[j] + probes[k], True)[0]
        # In units of the priors, and never flatter than they are by much.
        sizes, directions = np.linalg.eigh(bend / _PROBE**2 * np.outer(_SDS, _SDS))
        return (up - down) / (2 * _PROBE), (directions / np.sqrt(np.maximum(np.abs(sizes), 0.7))).T * _SDS

    def around(self, point: Reals, axes: Reals) -> list[tuple[float, Variances, Mode]]:
        """The peak and two points on each axis, weighted by how far the posterior there exceeds a normal one."""
        volume, parts = np.linalg.slogdet(axes)[1] + np.log(ORDERS[self.order]), []
        for offset in (np.zeros(len(point)), *(_REACH * axes), *(-_REACH * axes)):
            height, mode = self.at(point + offset)
            parts.append((height + volume + offset.any() * _REACH**2 / 2, self.variances(point + offset), mode))
        return parts


def _with_unrest(even: _Evidence, point: Reals) -> list[tuple[float, Variances, Mode]]:
    """Log R may be calm but for a few violent weeks. One smoothness would blur those, and make waves of the others.

    Where they lie is read from the data, so this must fit far better to count.
    """
    uneven = _refitted(even, point)
    if uneven.at(point)[0] - even.at(point)[0] < _LEAST_GAIN:
        return []
    point, axes = uneven.peak(point)
    price = _PRICE_OF_UNREST[0] + _PRICE_OF_UNREST[1] * even.model.days
    return [
        (weight - price, variances, mode) for weight, variances, mode in _refitted(uneven, point).around(point, axes)
    ]


def _refitted(evidence: _Evidence, point: Reals) -> _Evidence:
    """With unrest where log R bends."""
    for _ in range(2):
        mode = evidence.at(point)[1]
        bends = gaussian_filter1d(np.gradient(np.gradient(mode.log_r)) ** 2, _UNREST_DAYS, mode="nearest")
        unrest = (bends / (bends.mean() + 1e-300) + _LEAST_UNREST) / (1 + _LEAST_UNREST)
        evidence = replace(evidence, unrest=unrest, start=mode.unknowns)
    return evidence
