"""Adaptive Markov chain Monte Carlo: a warm-up that learns the proposals, and then draws with those held fixed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lotka._checks import checked_seed, confidence, whole
from lotka._errors import SimulationError, collected_warnings, warn
from lotka._frozen import FrozenDict
from lotka._memory_limit import require_room
from lotka._wording import listing, number, option, percent, setting
from lotka._wording import state as described
from lotka.inference._adaptation import adapted, first_kernel, has_settled
from lotka.inference._chain_starts import climbed, scattered
from lotka.inference._convergence import GOOD_ESS, GOOD_R_HAT, bulk_ess, r_hat
from lotka.inference._filter import MAX_PARTICLES
from lotka.inference._forward_filter import forward_filter
from lotka.inference._metropolis import Advance, Evaluate, Kernel, State, Steps, Target
from lotka.inference._particle_count import FIRST_PARTICLES, MOST_PARTICLES, noise_variance, particles_for
from lotka.inference._particle_filter import sub_seed
from lotka.inference._posterior_result import Posterior
from lotka.inference._priors import Priors
from lotka.inference._problem import Problem
from lotka.numerics._arrays import Reals, read_only
from lotka.simulation._workers import Job, Workers

DEFAULT_CHAINS = 4

# Draws of all chains together: the fewest that are kept by default, and the range of the most.
_FIRST_DRAWS, _MOST_DRAWS = 2000, (2000, 100_000)
# Within that range, the work on them: updates of a state, or moves of a particle by a row or a step.
_MOST_WORK = {"forward": 2e11, "particle": 5e8}
_STRETCH = 250  # steps in one job, so that an executor shows progress and can be stopped
_REPEATS, _NOISY = 48, 1.7  # filters that measure the noise; an sd at which chains stick
_SETTLING = 30  # steps after which a new estimate of the likelihood is as lucky as those that a chain holds on to
_EDGE = 10.0  # a logit that is all but on its bound


def sample_posterior(
    problem: Problem,
    centre: Reals,
    covariance: Reals | None,
    *,
    level: float,
    seed: int | None,
    workers: Workers,
    particles: int | None = None,
    chains: int | None = None,
    draws: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Posterior:
    """Draw from the posterior, and warn of all that is doubtful about the draws.

    Args:
        problem: Weak priors lie around `problem.scale.start`.
        centre: A point on the scale to start from. It may lie on a boundary.
        covariance: A guess at that of the posterior on the scale, or None.
        level: The probability in the intervals.
        seed: It gives the same draws on any workers.
        workers: Where the chains run.
        particles: For "particle". By default their number follows from the noise.
        chains: How many.
        draws: How many each chain keeps. By default they go on until they are good, or the work allowed is spent.
        progress: Called with a rising guess at the share of the work that is done.
    """
    level, seed, priors = confidence(level), checked_seed(seed), Priors.of(problem)
    chains = DEFAULT_CHAINS if chains is None else whole(chains, "chains", 1, 1000)
    draws = None if draws is None else whole(draws, "draws", 10, 10_000_000)
    particles = None if particles is None else whole(particles, "particles", 2, MAX_PARTICLES)
    require_room(100 * chains * (draws or 0) * (len(problem.names) + 2), "The draws", f"Lower {option('draws')}.")
    sampler = _Sampler(priors, chains, draws, particles, seed, workers, progress)
    kernel = sampler.warm_up(sampler.start(np.asarray(centre, dtype=float), covariance))
    kept, kernel = sampler.keep(kernel)
    columns = np.moveaxis(problem.scale.values(kept.points), -1, 0)
    values = {key: read_only(each.copy()) for key, each in zip(problem.names, columns, strict=True)}
    summary = {key: _summary(each, level) for key, each in values.items()}
    problems = [*priors.problems(), *sampler.doubts(summary, kept, kernel)]
    for each in problems:
        warn(each)
    if progress is not None:
        progress(1.0)
    return Posterior(
        method=problem.method,
        summary=FrozenDict(summary),
        draws=FrozenDict(values),
        level=level,
        seed=seed,
        particles=sampler.target.particles or None,
        noise=sampler.noise,
        warm_up=sampler.steps_made - kept.length,
        acceptance=float(kept.accepted.mean()),
        assumptions=tuple(priors.assumptions()),
        problems=tuple(problems),
        _points=read_only(kept.points.reshape(-1, len(values))),
        _priors=priors,
        _statistics=FrozenDict(
            lp=read_only(kept.log_prior + kept.log_likelihood),
            total_log_likelihood=read_only(kept.log_likelihood),
            acceptance_rate=read_only(kept.chance),
            accepted=read_only(kept.accepted),
        ),
    )


def _summary(draws: Reals, level: float) -> FrozenDict[str, float]:
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]).tolist()
    mean, sd = float(draws.mean()), float(draws.std(ddof=1))
    return FrozenDict(mean=mean, sd=sd, lower=lower, upper=upper, r_hat=r_hat(draws), ess=bulk_ess(draws))


def _shortfall(r: float, ess: float) -> float:
    """By what factor the chains are too short, if above 1. R-hat's excess over 1 falls as 1/length."""
    return max((r - 1) / (GOOD_R_HAT - 1), GOOD_ESS / ess)


class _Sampler:
    """All choices are made here, between jobs and from all the chains, so the workers have no say in the draws."""

    def __init__(
        self,
        priors: Priors,
        chains: int,
        draws: int | None,
        particles: int | None,
        seed: int,
        workers: Workers,
        progress: Callable[[float], None] | None,
    ) -> None:
        self.problem, self.chains, self.draws, self.seed = priors.problem, chains, draws, seed
        self.workers = workers if workers.executor else Workers(min(workers.count, chains))
        self.progress, self.shown = progress, 0.0
        has_particles = self.problem.method == "particle"
        self.target = Target(priors, (particles or FIRST_PARTICLES) if has_particles else 0)
        self.chooses_particles = has_particles and particles is None
        self.states, self.steps_made, self.seeds_made = list[State](), 0, 0
        self.discarded = list[Steps]()
        self.noise, self.fault, self.forward_work = 0.0, "", 0.0
        self.first_draws = min(max(_FIRST_DRAWS // chains, 100), draws or _MOST_DRAWS[1])

    def start(self, centre: Reals, covariance: Reals | None) -> Kernel:
        scale = self.problem.scale
        centre = np.where(np.isfinite(scale.high), np.clip(centre, -_EDGE, _EDGE), centre)
        best = self._best_of([np.where(np.isfinite(centre), centre, scale.start), scale.start])
        self._measure_noise([best.point])
        best, covariance = climbed(self._density, best, covariance, min(self.noise, 3.0))
        if self.problem.method == "forward":
            problem = self.problem
            with collected_warnings():
                one = forward_filter(problem.at(best.point), problem.observed, problem.tolerance, problem.max_states)
            self.forward_work = one.work
        random = np.random.default_rng(self._new_seed())
        self.states = [scattered(self._density, best, covariance, random) for _ in range(self.chains)]
        return first_kernel(best.point, covariance)

    def warm_up(self, kernel: Kernel) -> Kernel:
        """Rounds of growing length, each with proposals fitted to the latter two thirds of all before it."""
        random, rounds = np.random.default_rng(self._new_seed()), self.discarded
        length = max((60 + 20 * len(self.problem.names)) // self.chains, 20)
        while True:
            latest, stride = self._advance(kernel, length, (self.draws or self.first_draws) + length, tunes_stride=True)
            rounds.append(latest)
            recent = Steps.joined(rounds, 1).last(self.steps_made * 2 // 3)
            kernel = adapted(replace(kernel, stride=stride), recent, latest, random)
            left = (max(self.draws, 100) if self.draws else self._most_draws() // 2) - self.steps_made
            # Many draws repay a longer warm-up, whose proposals then know the tails too.
            is_over = left < 20 or (self.steps_made >= (self.draws or 0) / 20 and has_settled(recent))
            is_recounted = (is_over or len(rounds) % 4 == 0) and self._recount_particles(latest, random)
            if is_over and is_recounted:
                self._advance(kernel, _SETTLING, self.first_draws)
            if is_over:
                return kernel
            length = min(max(length, self.steps_made * 2 // 5), left)

    def keep(self, kernel: Kernel) -> tuple[Steps, Kernel]:
        """Draws that all come from one kernel. If that proves poor, they join the warm-up and the draws begin anew."""
        most = self.draws or self._most_draws()
        kept = self._advance(
            kernel, self.first_draws, most - self.first_draws if self.draws else self.first_draws // 4
        )[0]
        while (left := most - kept.length) > 0:
            values = np.moveaxis(self.problem.scale.values(kept.points), -1, 0)
            shortfall = _shortfall(max(map(r_hat, values)), min(map(bulk_ess, values)))
            if shortfall <= 1 and self.draws is None:
                break
            if shortfall > 2 and self.steps_made <= min(2 * kept.length, most // 2):
                return self.keep(self._relearned(kernel, kept))
            more = left if shortfall <= 1 else min(int(kept.length * min(max(shortfall - 1, 0.25), 0.6)), left)
            kept = Steps.joined([kept, self._advance(kernel, more, left - more if self.draws else more)[0]], 1)
        return kept, kernel

    def doubts(self, summary: dict[str, FrozenDict[str, float]], kept: Steps, kernel: Kernel) -> list[str]:
        found, factors = [], {key: _shortfall(each["r_hat"], each["ess"]) for key, each in summary.items()}
        if poor := [key for key in summary if factors[key] > 1]:
            worst = max(each["r_hat"] for each in summary.values())
            least = min(each["ess"] for each in summary.values())
            more = int(float(f"{kept.length * min(2 * max(factors.values()), 20):.2g}"))
            found.append(
                f"The draws of {listing(poor)} cannot be trusted yet: R-hat is up to {worst:.3f} and the effective "
                f"size down to {least:,.0f}, where at most {GOOD_R_HAT} and at least {GOOD_ESS} are wanted. Try "
                f"{option('draws')} {more}. If that does not help, estimate fewer values or give narrower priors."
            )
        if self.noise > _NOISY:
            more = particles_for(self.noise**2, self.target.particles)
            found.append(
                f"With {self.target.particles:,} particles the log-likelihood scatters by {number(self.noise, 2)} (one "
                f"standard deviation), so the chains stick. Try {option('particles')} "
                f"{max(more, 2 * self.target.particles)}, or allow more noise in the observations."
            )
        # Far out in the tails, where only a wild proposal goes, a failure takes nothing from the posterior.
        edge = np.quantile(kernel.mixture.log_density(kept.points), 0.002)
        lost = (kernel.mixture.log_density(kept.proposals[kept.failed > 0]) > edge).sum() / kept.failed.size
        if lost > 0.002:
            found.append(
                f"The likelihood could not be computed at {percent(lost)} of the proposals, close to the draws, so the "
                f"posterior leaves such values out. If they are impossible, bound them with a prior. One failure: "
                f"{self.fault}"
            )
        return found

    def _relearned(self, kernel: Kernel, steps: Steps) -> Kernel:
        random = np.random.default_rng(self._new_seed())
        self.discarded.append(steps)
        kernel = adapted(kernel, Steps.joined(self.discarded, 1).last(self.steps_made * 5 // 6), steps, random)
        self._recount_particles(steps, random)
        self._advance(kernel, _SETTLING, self.first_draws)
        return kernel

    def _most_draws(self) -> int:
        """Of one chain, by the work that an evaluation takes."""
        problem, times = self.problem, self.problem.observed.times
        moves = len(times) + (float(times[-1]) / problem.dt if problem.dt else 0.0)
        work = max(self.forward_work, self.target.particles * moves, 1.0)
        total = np.clip(_MOST_WORK.get(problem.method, math.inf) / work, *_MOST_DRAWS)
        return max(int(total) // self.chains, self.first_draws)

    def _best_of(self, points: Sequence[Reals]) -> State:
        """Filters that lose all their particles are tried again, with more if their number is ours to choose."""
        for _ in range(10 if self.target.particles else 1):
            tried = [self._density(point) for point in points for _ in range(3 if self.target.particles else 1)]
            best = max(tried, key=lambda each: each.log_posterior)
            if best.log_posterior > -math.inf:
                return best
            if best.fault or self.target.particles >= MOST_PARTICLES:
                break
            if self.chooses_particles:
                self.target = replace(self.target, particles=particles_for(math.inf, self.target.particles))
        values = described(dict(zip(self.problem.names, self.problem.scale.values(best.point), strict=True)))
        cause = best.fault or ("The prior is 0 there." if best.log_prior == -math.inf else "The likelihood is 0 there.")
        more = f"more {option('particles')}" if self.target.particles else setting("method", "particle")
        raise SimulationError(
            f"The chains cannot start from {values}. {cause} Try other values with --set, {more}, or an observe line "
            "that allows more error."
        )

    def _measure_noise(self, points: Sequence[Reals]) -> None:
        """Unless the user gave their number, change the particles until it is about right."""
        products = []  # of the variance and the particles, which is about the same for any number of them
        for attempts_left in reversed(range(4)) if self.target.particles else ():
            jobs = [Evaluate(self.target, [point] * 4, self._new_seed()) for point in _cycled(points, _REPEATS // 4)]
            logs = np.array([[each.log_likelihood for each in states] for states in self._results(jobs, math.inf)])
            variance, count = noise_variance(logs), self.target.particles
            if variance < _NOISY**2:
                products.append(variance * count)
                variance = float(np.mean(products)) / count
            self.noise, wanted = math.sqrt(variance), particles_for(variance, count)
            if not (self.chooses_particles and attempts_left) or 0.6 * count < wanted < 1.25 * count:
                return
            self.target = replace(self.target, particles=wanted)

    def _recount_particles(self, latest: Steps, random: np.random.Generator) -> bool:
        """Whether their number changed. The chains then need new estimates of their likelihoods."""
        before = self.target.particles
        self._measure_noise(list(random.permutation(np.concatenate(latest.points))[:_REPEATS]))
        if self.target.particles == before:
            return False
        fresh = self._results([Evaluate(self.target, [each.point], self._new_seed()) for each in self.states], math.inf)
        pairs = zip(self.states, fresh, strict=True)
        self.states = [new if new.log_posterior > -math.inf else old for old, (new,) in pairs]
        return True

    def _advance(self, kernel: Kernel, length: int, later: int, tunes_stride: bool = False) -> tuple[Steps, float]:
        """Move every chain on. `later` is a guess at the steps to come after these. Returns also the tuned stride."""
        stretches = []
        for done in range(0, length, _STRETCH):
            runs = range(min(_STRETCH, length - done))
            jobs = [Advance(self.target, kernel, each, self._new_seed(), runs, tunes_stride) for each in self.states]
            made = self._results(jobs, (length - done + later) * self.chains)
            self.states = [each.state for each in made]
            self.fault = max(each.fault for each in made) or self.fault
            stretches.append(Steps.joined([each.steps for each in made], 0))
            if tunes_stride:
                kernel = replace(kernel, stride=float(np.median([each.stride for each in made])))
        self.steps_made += length
        return Steps.joined(stretches, 1), kernel.stride

    def _results(self, jobs: Sequence[Job], expected: float) -> list[Any]:
        """`expected` is a guess at the evaluations that are left, with these."""
        before = self.shown

        def watcher(done: float) -> None:
            self.shown = max(self.shown, before + (1 - before) * min(done / expected, 1.0))
            if self.progress is not None:
                self.progress(self.shown)

        return list(self.workers.results(jobs, watcher))

    def _density(self, point: Reals) -> State:
        if self.progress is not None:
            self.progress(self.shown)
        return self.target.at(point, self._new_seed())

    def _new_seed(self) -> int:
        self.seeds_made += 1
        return sub_seed(self.seed, "posterior", self.seeds_made)


def _cycled(points: Sequence[Reals], count: int) -> list[Reals]:
    return [points[k % len(points)] for k in range(count)]
