"""Infections by the renewal equation, reported after a delay: the posterior for given variances, by Laplace's method.

For each day the unknowns are x, the logarithm of its infections, and log R. They alternate in one vector, so the
Hessian is banded but for a border of weekday effects, and a step of Fisher scoring takes time linear in the days.

    log R is a stationary autoregression with a Matérn spectrum (order 2) or a Butterworth spectrum (order 4)
    infections ~ gamma(mean m = R·Σ w(k)·infections(t - k), variance = clustering·m)
    reports ~ negative binomial(weekday effect·Σ delay(k)·infections(t - k), 1/dispersion)

The days open with one generation of steady growth, and then as many as the delay reaches back before the first report.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse, special

from lotka.numerics._arrays import Reals
from lotka.numerics._banded import ahead, gram_band, inverse_diagonal, lagged_products

_BACKGROUND = 0.02  # infectiousness from outside, so that cases can return after a long gap
_WEEKDAY_SD, _START_SD, _SEEDING_SD = 0.5, 10.0, 0.02
_LEAST_SHAPE, _LEAST_EIGENVALUE, _MOST_COUNTED = 0.5, 1e-12, 0.95
_DRAWS, _NEAR = 200, 2.0
_MOST_STEPS, _CLOSE_ENOUGH, _LONGEST_STEP = 200, 0.01, 3.0


@dataclass(frozen=True)
class Counts:
    """Reports of local cases. Each covers the days from `first` to `last`, which count from the series' first.

    Attributes:
        extra: A relative variance of its own, as from a nowcast.
        imported: For each day of the series.
    """

    first: NDArray[np.int64]
    last: NDArray[np.int64]
    count: Reals
    extra: Reals
    imported: Reals


@dataclass(frozen=True)
class Variances:
    """Log R has the deviation `amplitude`, forgets over `memory` days, and is smoother at a higher `order`.

    `unrest` scales the variance of each day's innovation.
    """

    order: int
    amplitude: float
    memory: float
    clustering: float
    dispersion: float
    unrest: Reals | float = 1.0


@dataclass(frozen=True)
class Mode:
    """The Hessian is kept as its band's Cholesky `factor`, the `border` solved by that, and the Schur complement."""

    unknowns: Reals
    log_evidence: float
    is_found: bool
    sensitivity: Reals  # of the score to each count
    factor: Reals
    border: Reals
    corner: Reals

    @property
    def log_infections(self) -> Reals:
        return self.unknowns[: self.factor.shape[1] : 2]

    @property
    def log_r(self) -> Reals:
        return self.unknowns[1 : self.factor.shape[1] : 2]

    def variance_of_log_r(self) -> Reals:
        from_weekdays = (self.border * np.linalg.solve(self.corner, self.border.T).T).sum(axis=1)
        return np.asarray(inverse_diagonal(self.factor) + from_weekdays)[1::2]


class RenewalModel:
    """`lead` is the number of its days before the series' first."""

    def __init__(self, counts: Counts, generation: Reals, delay: Reals, seeding: int) -> None:
        self.counts, self.generation, self.delay, self.seeding = counts, generation, delay, seeding
        self.lead = seeding + len(delay) - 1
        self.days = self.lead + len(counts.imported)
        self.mean_generation = float(generation @ np.arange(len(generation)))
        spans = counts.last - counts.first + 1
        covered = np.repeat(counts.first - np.cumsum(spans) + spans, spans) + np.arange(spans.sum()) + self.lead
        sums = sparse.csr_array(
            (np.ones(len(covered)), (np.repeat(np.arange(len(spans)), spans), covered)), (len(spans), self.days)
        )
        self.reporting = sparse.csr_array(sums @ _convolution(delay, self.days))
        self.concentration = (self.reporting**2).sum(axis=1) / spans  # 1 if a report holds all of its days' infections
        self.tracing = sparse.csr_array(self.reporting.T)
        self.weekdays = sums @ (np.arange(self.days)[:, None] % 7 == np.arange(7)) / spans[:, None] - 1 / 7
        self.by_span = [
            (spans == span, lagged_products(np.convolve(delay, np.ones(span)))) for span in np.unique(spans)
        ]
        self.generation_products = lagged_products(generation)
        self.width = max(len(generation), len(delay) + int(spans.max()) - 1, 6)
        self.imported = delay @ ahead(np.append(np.zeros(self.lead), counts.imported), len(delay))

    def pressure(self, infections: Reals) -> Reals:
        return np.convolve(infections + self.imported, self.generation)[: self.days] + _BACKGROUND

    def start(self) -> Reals:
        """Infections that follow the smoothed reports, one mean delay earlier."""
        counts = self.counts
        times = (counts.first + counts.last) / 2 + self.lead - self.delay @ np.arange(len(self.delay))
        daily = np.interp(np.arange(self.days), times, counts.count / (counts.last - counts.first + 1))
        kernel = np.hanning(21)
        infections = np.convolve(np.pad(daily, 10, mode="edge"), kernel / kernel.sum(), "valid") + 0.05
        log_r = np.log(infections / self.pressure(infections)) * (np.arange(self.days) >= self.seeding)
        return np.append(np.column_stack([np.log(infections), log_r.clip(-2, 2)]), np.zeros(7))

    def mode(self, variances: Variances, level: Reals, start: Reals, is_probe: bool = False) -> Mode:
        """`level` is a rough count of each day's infections, which sets the size of their noise.

        A probe lies so near its start that the gain of Newton's step can stand in for taking it.
        """
        enough = _NEAR if is_probe else _CLOSE_ENOUGH
        posterior = _Posterior(self, variances, level)
        point = _Point(posterior, start)
        for _ in range(_MOST_STEPS):
            gradient, (factor, border, corner) = point.gradient, point.curvature()
            step = solve(factor, border, corner, -gradient[:, None])[:, 0]
            decrement, length = -gradient @ step, min(1, _LONGEST_STEP / (np.abs(step).max() + 1e-300))
            if decrement < enough:
                break
            while (
                not (trial := _Point(posterior, point.unknowns + length * step)).misfit
                < point.misfit - 0.1 * length * decrement
            ):
                length /= 2
                if length < 1e-9:
                    break
            point = trial
        volume = np.log(factor[0]).sum() + np.linalg.slogdet(corner)[1] / 2
        evidence = posterior.log_constant - point.misfit - volume
        sensitivity = 1 / (1 + point.expected / posterior.size) / posterior.scale
        is_found = bool(decrement < _NEAR)
        unknowns = point.unknowns + step * (decrement < _CLOSE_ENOUGH)
        return Mode(unknowns, float(evidence + is_found * decrement / 2), is_found, sensitivity, factor, border, corner)

    def response_to_clusters(self, mode: Mode, clustering: float, level: Reals) -> Reals:
        """The variance of the estimate of log R that comes of a variance of 1 in each case's infectiousness."""
        infections, random = np.exp(mode.log_infections), np.random.default_rng(0)
        pressure = self.pressure(infections)[:, None]
        noise = random.choice([-1.0, 1.0], (self.days, _DRAWS)) * np.sqrt(infections)[:, None]
        shape = (level / clustering + _LEAST_SHAPE) * (np.arange(self.days) >= self.seeding)
        passing_on = _convolution(self.generation, self.days)
        pushed = shape[:, None] * (passing_on @ noise) / pressure
        pull = np.zeros((len(mode.unknowns), _DRAWS))
        pull[:-7:2], pull[1:-7:2] = pushed - infections[:, None] * (passing_on.T @ (pushed / pressure)), -pushed
        return np.asarray(solve(mode.factor, mode.border, mode.corner, pull)[1:-7:2].var(axis=1))

    def response(self, mode: Mode, changes: Reals) -> Reals:
        """How log R moves with changes in the counts, which are by reports and draws."""
        scores = changes * mode.sensitivity[:, None]
        infections = np.exp(mode.log_infections)
        pull = np.zeros((len(mode.unknowns), changes.shape[1]))
        pull[:-7:2] = infections[:, None] * (self.tracing @ (scores / (self.reporting @ infections)[:, None]))
        pull[-7:] = self.weekdays.T @ scores
        return solve(mode.factor, mode.border, mode.corner, pull)[1:-7:2]


def _convolution(kernel: Reals, days: int) -> sparse.csr_array:
    return sparse.diags_array(list(kernel), offsets=-np.arange(len(kernel)), shape=(days, days), format="csr")


def solve(factor: Reals, border: Reals, corner: Reals, right: Reals) -> Reals:
    last = np.linalg.solve(corner, right[-7:] - border.T @ right[:-7])
    return np.vstack([linalg.cho_solve_banded((factor, True), right[:-7], check_finite=False) - border @ last, last])


def _autoregression(variances: Variances, days: int) -> tuple[Reals, Reals, float]:
    """The filter that whitens log R, the precision of its first values, and half its covariance's log determinant.

    The second is by the formula of Gohberg and Semencul, as inverting the covariance would lose all digits.
    """
    order = variances.order
    angles = np.pi * (np.arange(order) + 0.5 - order / 2) / order * (order > 2)
    # A longer memory would make the Hessian singular to working precision.
    rate = np.hypot(np.sqrt(2 * order - 1) / variances.memory, 2 * _LEAST_EIGENVALUE ** (0.5 / order))
    roots, frequencies = np.exp(-np.exp(1j * angles) * rate), np.geomspace(1e-3 * rate, np.pi, 400)
    spectrum = np.abs(1 - np.outer(np.exp(1j * frequencies), roots)).prod(axis=1) ** -2
    noise = variances.amplitude / np.sqrt(np.trapezoid(spectrum, frequencies) / np.pi)
    differences = np.poly(roots).real / noise
    first, last = (np.tril(linalg.toeplitz(each[:order])) for each in (differences, differences[::-1]))
    log_scale = days * np.log(noise) - np.log(np.abs(1 - np.outer(roots, roots))).sum() / 2
    return differences, first @ first.T - last @ last.T, float(log_scale)


class _Posterior:
    """All that depends on the variances alone."""

    def __init__(self, model: RenewalModel, variances: Variances, level: Reals) -> None:
        self.model, order, counts = model, variances.order, model.counts
        # As far as the counts are the infections themselves, they add no Poisson noise of their own.
        counted = _MOST_COUNTED * variances.clustering / (1 + variances.clustering**8) ** 0.125
        self.scale = 1 - counted * model.concentration
        self.size, self.count = 1 / (variances.dispersion + counts.extra), counts.count / self.scale
        self.shape = level / variances.clustering + _LEAST_SHAPE
        self.shape[: model.seeding], self.shape[0] = _SEEDING_SD**-2, 0
        self.differences, self.opening, log_scale = _autoregression(variances, model.days)
        self.calm = (np.arange(model.days) >= order) / variances.unrest
        self.prior = gram_band(lagged_products(self.differences), self.calm)
        for lag in range(order):
            self.prior[lag, : order - lag] += np.diagonal(self.opening, lag)
        self.log_constant = (
            (
                special.gammaln(self.count + self.size) - special.gammaln(self.size) - special.gammaln(self.count + 1)
            ).sum()
            - np.log(self.scale) @ (self.count > 0)
            + np.log(self.shape[1:]).sum() / 2
            + np.log(self.calm[order:]).sum() / 2
            - log_scale
        )


class _Point:
    """The negative log posterior and its derivatives."""

    def __init__(self, posterior: _Posterior, unknowns: Reals) -> None:
        self.posterior, self.unknowns, model = posterior, unknowns, posterior.model
        self.x, self.log_r, self.weekday = unknowns[:-7:2], unknowns[1:-7:2], unknowns[-7:]
        self.infections = np.exp(np.clip(self.x, -60, 60))
        self.pressure, self.due = model.pressure(self.infections), model.reporting @ self.infections
        self.expected = self.due * np.exp(model.weekdays @ self.weekday) / posterior.scale
        self.surprise, first = self.x - np.log(self.pressure) - self.log_r, slice(model.seeding)
        self.surprise[first] = np.diff(self.x[first], prepend=self.x[0]) - self.log_r[first] / model.mean_generation
        self.excess = np.expm1(np.minimum(self.surprise, 60))
        innovations = np.convolve(self.log_r, posterior.differences, "valid")
        self.roughness = innovations * posterior.calm[len(posterior.opening) :]
        opening, size, count = self.log_r[: len(posterior.opening)], posterior.size, posterior.count
        squares = self.roughness @ innovations + opening @ posterior.opening @ opening
        squares += self.weekday @ self.weekday / _WEEKDAY_SD**2 + (self.x[0] / _START_SD) ** 2
        self.misfit = float(
            (size * np.log1p(self.expected / size) + count * np.log1p(size / self.expected)).sum()
            + posterior.shape @ (self.excess - self.surprise)
            + squares / 2
        )

    @cached_property
    def gradient(self) -> Reals:
        posterior, model = self.posterior, self.posterior.model
        seeding, order = model.seeding, len(posterior.opening)
        scores = (self.expected - posterior.count) / (1 + self.expected / posterior.size)
        pull = posterior.shape * self.excess
        renewing = pull / self.pressure * (np.arange(model.days) >= seeding)
        passed_on = np.convolve(renewing[::-1], model.generation)[: model.days][::-1]
        of_x = pull + self.infections * (model.tracing @ (scores / self.due) - passed_on)
        of_x[: seeding - 1] -= pull[1:seeding]
        of_x[0] += self.x[0] / _START_SD**2
        pull[:seeding] /= model.mean_generation
        of_r = np.convolve(self.roughness, posterior.differences[::-1]) - pull
        of_r[:order] += posterior.opening @ self.log_r[:order]
        return np.append(np.column_stack([of_x, of_r]), model.weekdays.T @ scores + self.weekday / _WEEKDAY_SD**2)

    def curvature(self) -> tuple[Reals, Reals, Reals]:
        """Fisher's information, as `Mode` holds it."""
        posterior, model = self.posterior, self.posterior.model
        days, seeding, reach, infections = model.days, model.seeding, len(model.generation), self.infections
        weights = self.expected / (1 + self.expected / posterior.size)
        renewing = posterior.shape * (np.arange(days) >= seeding) / self.pressure
        of_x = np.zeros((model.width, days))
        of_x[:reach] = gram_band(model.generation_products, renewing / self.pressure)
        for chosen, products in model.by_span:
            by_day = np.bincount(model.counts.last[chosen] + model.lead, (weights / self.due**2)[chosen], days)
            of_x[: len(products)] += gram_band(products, by_day.astype(float))
        of_x *= infections * ahead(infections, model.width)
        sources = model.generation[:, None] * infections * ahead(renewing, reach)
        of_x[:reach] -= sources
        band = np.zeros((2 * model.width, 2 * days), order="F")
        band[::2, ::2], band[1 : 2 * reach : 2, ::2] = of_x, sources
        band[: 2 * len(posterior.prior) : 2, 1::2] = posterior.prior
        share = np.where(np.arange(days) < seeding, 1 / model.mean_generation, 1)
        band[0, ::2] += posterior.shape
        band[0, 1::2] += posterior.shape * share**2
        band[1, ::2] -= posterior.shape * share
        earlier, steady = slice(0, 2 * seeding - 2, 2), posterior.shape[1:seeding]
        band[[0, 2, 3], earlier] += np.outer([1, -1, 1 / model.mean_generation], steady)
        band[0, 0] += _START_SD**-2
        factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        across = np.zeros((2 * days, 7))
        across[::2] = infections[:, None] * (model.tracing @ (model.weekdays * (weights / self.due)[:, None]))
        border = linalg.cho_solve_banded((factor, True), across, check_finite=False)
        corner = model.weekdays.T @ (model.weekdays * weights[:, None]) + np.eye(7) / _WEEKDAY_SD**2
        return factor, border, corner - across.T @ border
