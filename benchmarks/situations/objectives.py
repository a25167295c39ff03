"""The situations. Each function draws one Optuna objective, given a generator and a task's words.

An objective is called with the trial and a generator that depends only on the study's seed, the
task and the trial's number, so every sampler meets the same crashes and the same noise.
"""

from collections.abc import Callable, Iterable

import numpy as np
import optuna

from benchmarks.recorded.curves import CURVES, STEPS
from benchmarks.situations.landscapes import SHAPES, Rng, depth, landscape, off_centre

Objective = Callable[[optuna.Trial, Rng], float]

#: How far beyond the optimum a region of crashes begins, as a share of the ranges.
MARGIN = 0.02


class Crash(Exception):
    """The evaluation failed."""


def clean(rng: Rng, name: str) -> Objective:
    base = landscape(name, rng)
    return lambda trial, luck: base(trial)


def flaky(rng: Rng, name: str) -> Objective:
    """One evaluation in four crashes, whatever its parameters."""
    base = landscape(name, rng)

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        loss = base(trial)
        if luck.random() < 0.25:
            raise Crash
        return loss

    return objective


def crash_region(rng: Rng, name: str, shape: str) -> Objective:
    """Evaluations crash in a region that begins just beyond the optimum."""
    base = landscape(name, rng)
    inside = depth(shape, base, rng)

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        point = base.suggest(trial)
        if inside(point) > MARGIN:
            raise Crash
        return base.loss(point)

    return objective


def penalised(rng: Rng, name: str, shape: str, share: str, penalty: str) -> Objective:
    """A share of the box is invalid and returns a penalty. It may cut the optimum off."""
    base = landscape(name, rng)
    inside = depth(shape, base, rng)
    border = np.quantile(inside(base.sample(rng)), 1 - float(share))
    value = float(np.finfo(float).max if penalty == "max" else penalty)

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        point = base.suggest(trial)
        return value if inside(point) > border else base.loss(point)

    return objective


def parts(rng: Rng, name: str, counts: str, coupling: str) -> Objective:
    """Choices among parts of independent quality. "coupled" parts move the best numbers too."""
    base = landscape(name, rng)
    spread = np.median([base.loss(point) for point in base.sample(rng)])
    catalogues = []
    for count in map(int, counts.split("+")):
        quality = rng.normal(0, 0.4, count)
        shifts = rng.normal(0, 0.1 * (coupling == "coupled"), (count, len(base.optimum)))
        catalogues.append(([f"part{k}" for k in range(count)], quality - quality.min(), shifts))

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        point, loss = base.suggest(trial), 0.0
        for i, (names, costs, shifts) in enumerate(catalogues):
            k = names.index(trial.suggest_categorical(f"part{i}", names))
            point[: len(base.optimum)] += shifts[k]
            loss += costs[k]
        return float(loss + base.loss(point) / spread)

    return objective


def _train(trial: optuna.Trial, curve: Iterable[float]) -> float:
    for step, loss in enumerate(map(float, curve)):
        trial.report(loss, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return loss


def smooth_curves(rng: Rng, name: str, decay: str) -> Objective:
    """A curve falls towards the landscape's loss, at a speed that one parameter sets."""
    base = landscape(name, rng)
    spread = np.median([base.loss(point) for point in base.sample(rng)])
    pace, sign = rng.integers(len(base.optimum)), rng.choice([-1, 1])
    steps = np.arange(1, STEPS + 1)

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        point = base.suggest(trial)
        time = steps * 2 ** (sign * (point[pace] - 0.5))
        left = np.exp(-time / 5) if decay == "exponential" else 1 / (1 + time)
        return _train(trial, np.log1p(3 * base.loss(point) / spread) + 2 * (left - left[-1]))

    return objective


def real_curves(rng: Rng, name: str) -> Objective:
    """A recorded validation loss, reported after each epoch or round. The last one counts."""
    grid = CURVES[name]

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        params = {key: axis.suggest(trial, key) for key, axis in grid.axes.items()}
        return _train(trial, np.exp(grid(params)))

    return objective


def noisy(rng: Rng, name: str, size: str) -> Objective:
    """Normal noise, whose deviation is `size` times the span of the best 1% of the box."""
    base = landscape(name, rng)
    deviation = float(size) * np.quantile([base.loss(point) for point in base.sample(rng)], 0.01)

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        loss = base(trial)
        trial.set_user_attr("truth", loss)
        return float(loss + luck.normal(0, deviation))

    return objective


def sparse(rng: Rng, name: str) -> Objective:
    """The landscape's five variables, among 45 that do nothing."""
    base, before = landscape(name, rng), rng.integers(46)

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        for i in range(46):
            if i == before:
                loss = base(trial)
            else:
                trial.suggest_float(f"{'wy'[i % 2]}{i}", 0, 1)
        return loss

    return objective


def models(rng: Rng, shape: str, count: str) -> Objective:
    """A choice of models, with two to four parameters each and two that they share."""
    names = [f"model{k}" for k in range(int(count))]
    shared = landscape(f"{shape}/2", rng)
    own = {name: landscape(f"{shape}/{rng.integers(2, 5)}", rng, f"{name}_") for name in names}
    costs = dict(zip(names, rng.permutation(np.linspace(0, 0.5, len(names))), strict=True))

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        name = trial.suggest_categorical("model", names)
        return float(costs[name] + own[name](trial) + 0.5 * shared(trial))

    return objective


def layers(rng: Rng, shape: str, most: str) -> Objective:
    """A number of layers, with two parameters each and three for the whole."""
    shared = landscape(f"{shape}/3", rng)
    own = [landscape(f"{shape}/2", rng, f"layer{k}_") for k in range(int(most))]
    best = rng.integers(2, len(own) + 1)

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        n = trial.suggest_int("layers", 1, len(own))
        fit = np.mean([layer(trial) for layer in own[:n]])
        return float(0.25 * abs(n - best) + fit + shared(trial))

    return objective


def switches(rng: Rng, pairs: str) -> Objective:
    """36 on/off choices of unequal effect, some pairs of which interact."""
    effects = rng.normal(size=36) * rng.lognormal(0, 0.5, 36)
    first, second = np.array([rng.permutation(36)[:2] for _ in range(int(pairs))]).T
    joint = rng.normal(0, 0.7, len(first))

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        on = [trial.suggest_categorical(f"on{i}", [False, True]) for i in range(36)]
        signs = 2 * np.array(on) - 1
        return float(effects @ signs + joint @ (signs[first] * signs[second]))

    return objective


def numeric_choices(rng: Rng, shape: str, count: str, meaning: str) -> Objective:
    """Two floats and lists like [16, 32, 64], whose order means something or nothing."""
    sizes = rng.integers(4, 11, int(count))
    lists = [[2 ** (k + 3) if i % 2 else k + 1 for k in range(n)] for i, n in enumerate(sizes)]
    places = [np.linspace(0, 1, n) for n in sizes]
    if meaning == "labels":
        places = [rng.permutation(each) for each in places]
    optimum = off_centre(rng, len(lists) + 2)
    turn = np.eye(len(optimum)) + 0.25 * rng.normal(size=(len(optimum), len(optimum)))

    def objective(trial: optuna.Trial, luck: Rng) -> float:
        point = [trial.suggest_float(f"x{i}", 0, 1) for i in range(2)]
        for i, values in enumerate(lists):
            point.append(places[i][values.index(trial.suggest_categorical(f"n{i}", values))])
        z = point - optimum
        return float(SHAPES[shape](z, turn @ z))

    return objective
