"""Problems with several objectives, all minimized, and the hypervolume of a run on one."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import ioh
import moocore
import numpy as np
import optuna
from numpy.typing import ArrayLike, NDArray
from pymoo.problems import get_problem

from benchmarks import tasks

Array = NDArray[np.float64]

#: The nadir points of the true fronts. WFG's is (2, 4, ...), and that of the others is all ones.
NADIRS = {"zdt3": (0.852, 1), "zdt6": (1, 0.921), "dtlz7": (0.86, 0.86, 6)}


class Problem(NamedTuple):
    #: Returns the objectives, and the constraints, which are met at 0 or below.
    evaluate: Callable[[optuna.Trial], tuple[ArrayLike, ArrayLike]]
    #: The objectives of the feasible ones among some thousands of seeded random points.
    sample: Array


def pymoo_problem(task: str) -> Any:
    """Return "zdt1/8", with 8 variables, "wfg4/8/3", with 3 objectives too, or "osy"."""
    name, *sizes = task.split("/")
    return get_problem(name, **dict(zip(("n_var", "n_obj"), map(int, sizes), strict=False)))


def _from_pymoo(task: str) -> Problem:
    p = pymoo_problem(task)
    bounds = np.transpose([p.xl, p.xu]).tolist()

    def evaluate(trial: optuna.Trial) -> tuple[Array, Array]:
        x = [trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(bounds)]
        return p.evaluate(np.array(x), return_values_of=["F", "G"])

    points = np.random.default_rng(0).uniform(p.xl, p.xu, (20_000, p.n_var))
    values, constraints = p.evaluate(points, return_values_of=["F", "G"])
    return Problem(evaluate, values[np.all(constraints <= 0, axis=1)])


def _bbob(functions: str, size: str) -> Problem:
    pair = [ioh.get_problem(int(f), k + 1, int(size)) for k, f in enumerate(functions.split("+"))]

    def values(x: ArrayLike) -> list[float]:
        return [f(x) - f.optimum.y for f in pair]

    def evaluate(trial: optuna.Trial) -> tuple[list[float], tuple[()]]:
        return values([trial.suggest_float(f"x{i}", -5, 5) for i in range(int(size))]), ()

    points = np.random.default_rng(0).uniform(-5, 5, (5000, int(size)))
    return Problem(evaluate, np.array([values(x) for x in points]))


def _hpolib(table: str, costs: str) -> Problem:
    metrics = ["val_loss", *costs.split("+")]

    def values(runs: dict[str, list[float]]) -> Array:
        return np.log([np.mean(runs[metric]) for metric in metrics])

    networks = list(tasks.hpolib_table(table).values())
    rows = np.random.default_rng(0).choice(len(networks), 5000, replace=False)
    sample = np.array([values(networks[k]) for k in rows])
    return Problem(lambda trial: (values(tasks.hpolib_runs(table, trial)), ()), sample)


@cache
def problem(task: str) -> Problem:
    """Return a problem of pymoo's, "bbob/1+8/5", or "hpolib/TABLE/COSTS"."""
    kind, *words = task.split("/")
    build = {"bbob": _bbob, "hpolib": _hpolib}.get(kind)
    return build(*words) if build else _from_pymoo(task)


@cache
def sampled_box(task: str) -> tuple[Array, Array]:
    """Return the origin and the reference point for a short run, from random points alone."""
    sample = problem(task).sample
    low = sample.min(axis=0)
    nadir = moocore.filter_dominated(sample).max(axis=0)
    return low, low + 1.1 * (np.maximum(nadir, np.quantile(sample, 0.25, axis=0)) - low)


def true_box(task: str) -> tuple[Array, Array]:
    """Return the origin and the reference point for a long run, from the true front."""
    name, count = task.partition("/")[0], pymoo_problem(task).n_obj
    nadir = 2 * np.arange(1, count + 1) if name.startswith("wfg") else np.ones(count)
    return np.zeros(count), 1.1 * np.array(NADIRS.get(name, nadir))


def hypervolume(values: ArrayLike, box: tuple[Array, Array]) -> float:
    """Return the volume that the values dominate, in units of the box."""
    low, reference = box
    scaled = (np.reshape(values, (-1, len(low))) - low) / (reference - low)
    inside = scaled[np.all(scaled < 1, axis=1)]
    return float(moocore.hypervolume(inside, ref=np.ones(len(low)))) if len(inside) else 0.0
