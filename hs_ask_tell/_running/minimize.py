"""`minimize`: from its arguments to an optimizer, and from the optimizer to its result."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._core.optimizer import Optimizer, engine_of
from hs_ask_tell._points.space import Array, Space, SpaceLike
from hs_ask_tell._published.harmony_search import HarmonySearch
from hs_ask_tell._results.history import affordable
from hs_ask_tell._results.records import Record
from hs_ask_tell._running.evaluation import Evaluation
from hs_ask_tell._running.load import load
from hs_ask_tell._running.registry import VariantLike, resolve
from hs_ask_tell._running.run import Run
from hs_ask_tell._running.watch import Watch

#: AutoHSAPA gains less speed from a large batch, and loses more quality.
BATCH_SIZE, AUTO_BATCH_SIZE = 64, 8

MESSAGES = {
    "budget": "The budget is used up.",
    "epsilon": "The bandwidth fell below epsilon.",
    "exhausted": "Every point of the space was tried.",
    "target": "The target value was reached.",
    "timeout": "The time limit was reached.",
    "callback": "The callback ended the run.",
    "interrupted": "The run was interrupted.",
}


@dataclass(frozen=True, eq=False)
class Result:
    """What `minimize` found.

    Attributes:
        x: The best point as an array; None if a variable is categorical or there is no result.
        params: The best point by name; empty if there is no result.
        fun: Its value; NaN if there is no result.
        nfev: The number of finished evaluations, with failures and those before a resumption.
        success: Whether the point is feasible and the run was not interrupted.
        message: Why the run ended, and what went wrong.
        stop_reason: ``"budget"``, ``"epsilon"``, ``"exhausted"``, ``"target"``, ``"timeout"``,
            ``"callback"`` or ``"interrupted"``.
        optimizer: The optimizer, with its history. It can go on with ask and tell.
    """

    x: Array | Any
    params: dict[str, Any]
    fun: float
    nfev: int
    success: bool
    message: str
    stop_reason: str
    optimizer: Optimizer = field(repr=False)

    @property
    def convergence(self) -> Array:
        """The best feasible value after each evaluation; NaN until there is one."""
        return self.optimizer.convergence


def minimize(
    fun: Callable[[Any], Any],
    space: SpaceLike,
    *,
    variant: VariantLike = "auto",
    budget: int | None = None,
    epsilon: float | None = None,
    decay_index: float | None = None,
    constraints: Callable[[Any], Any] | Literal[True] | None = None,
    seed: int | np.random.Generator | None = None,
    vectorized: bool = False,
    batch_size: int | None = None,
    x0: Any = None,
    target: float | None = None,
    timeout: float | None = None,
    callback: Callable[[Optimizer, Record], object] | None = None,
    catch: type[Exception] | Iterable[type[Exception]] = (),
    executor: Executor | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Minimize a function. Ctrl-C ends the run and returns what was finished.

    Args:
        fun: Takes an array for a list of bounds, and a dict for a named space. NaN is a failure.
        space: A dict of `Float`, `Int` and `Categorical`, or a list of ``(low, high)`` pairs.
        variant: A name such as ``"hsapa"``, or a class. The default is `AutoHSAPA`.
        budget: The number of evaluations.
        epsilon: The bandwidth threshold that ends the run; see `Optimizer`.
        decay_index: How slowly that bandwidth decays.
        constraints: Takes what `fun` takes and returns numbers that are all at most 0 where the
            point is feasible. True says that `fun` returns ``(value, constraints)``.
        seed: Makes a run without an executor repeatable.
        vectorized: `fun` and `constraints` take an array of one row per point, and return one
            value and one row of constraints per point.
        batch_size: The number of those rows. By default 8 for `AutoHSAPA` and 64 for the others,
            or a twentieth of a short run.
        x0: A point, or a list of points, to evaluate first.
        target: Stop once a feasible value is at least this good.
        timeout: Stop after this many seconds. An executor's running jobs are left pending.
        callback: Called as ``callback(optimizer, record)`` after each result. It ends the run by
            returning True or raising StopIteration.
        catch: The exceptions that count as failed evaluations. Any other is raised.
        executor: Runs the evaluations side by side. It is not shut down.
        workers: How many jobs to keep in the executor; by default as many as it has workers.
        checkpoint: A file that the run is saved to as results arrive. If it exists, the run
            resumes from it, with this call's budget, and evaluates its pending points again.
        progress: Show a progress bar, which needs tqdm.
        options: Go to the variant, such as ``hms=30``. Without a checkpoint, `max_history`
            keeps the latest 10,000 results, or fewer beyond 200 variables; None keeps all.

    Example:
        >>> result = minimize(lambda x: sum((x - 1) ** 2), [(-5, 5)] * 2, budget=80, seed=0)
        >>> result.fun < 1e-3, result.nfev
        (True, 80)
    """
    cls, parsed = resolve(variant), Space(space)
    evaluation = Evaluation(fun, constraints, catch, parsed, vectorized=vectorized)
    if batch_size is not None and not vectorized:
        raise ValueError(f"batch_size={batch_size!r} has no effect without vectorized=True.")
    if checkpoint is not None:
        checkpoint = os.path.abspath(checkpoint)  # The objective may change the directory.
    rules = {"epsilon": epsilon, "decay_index": decay_index}
    options |= {name: value for name, value in rules.items() if value is not None}

    if checkpoint is not None and os.path.exists(checkpoint):
        optimizer = load(checkpoint, space=parsed.given(), variant=cls, **options)
        if budget is not None:
            optimizer.budget = budget
    else:
        if checkpoint is None:
            options.setdefault("max_history", affordable(parsed))
        optimizer = cls(parsed.given(), budget=budget, seed=seed, **options)
        for point in _points(x0, parsed):
            optimizer.enqueue(point)
    watch = Watch(optimizer, target, timeout, callback, checkpoint, progress)
    if batch_size is None:
        most = BATCH_SIZE if isinstance(optimizer, HarmonySearch) else AUTO_BATCH_SIZE
        batch_size = int(min(most, engine_of(optimizer).clock.length / 20 + 1)) if vectorized else 1
    run = Run(optimizer, evaluation, watch, checks.integer("batch_size", batch_size, minimum=1))
    reason = run.finish(executor, _workers(executor, workers))
    return _result(optimizer, reason, run.last_error)


def _points(x0: Any, space: Space) -> list[Any]:
    if x0 is None:
        return []
    if hasattr(x0, "columns"):
        return x0.filter(items=space.names).to_dict("records")
    if hasattr(x0, "keys") or not isinstance(x0, Iterable):
        return [x0]
    items = list(x0)
    several = all(isinstance(item, Mapping | list | tuple | np.ndarray) for item in items)
    return items if several else [items]


def _workers(executor: Any, workers: int | None) -> int:
    if executor is None:
        if workers is not None:
            raise ValueError(
                f"workers={workers!r} needs an executor, such as executor=ProcessPoolExecutor()."
            )
        return 1
    if not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.")
    if workers is not None:
        return checks.integer("workers", workers, minimum=1)
    # The Executor interface does not tell its size; these are Dask's and the standard library's.
    if hasattr(client := getattr(executor, "_client", executor), "nthreads"):
        return max(sum(client.nthreads().values()), 1)
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _result(optimizer: Optimizer, reason: str, last_error: str | None) -> Result:
    count, message = engine_of(optimizer).history.count, MESSAGES[reason]
    if engine_of(optimizer).history.best is None:
        message += " No evaluation gave a value."
        if last_error is not None:
            message += f" The last error was {last_error}."
        return Result(None, {}, math.nan, count, False, message, reason, optimizer)
    best = optimizer.best
    if not best.feasible:
        message += " No feasible point was found; this is the least infeasible."
    success = best.feasible and reason != "interrupted"
    return Result(best.x, best.params, best.value, count, success, message, reason, optimizer)
