"""Plots of a run. They need matplotlib, which the extra ``plot`` installs.

Each takes an optimizer or a result of `minimize`, draws on the Axes given or on new ones, and
returns them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hs_ask_tell import _checks
from hs_ask_tell._core.optimizer import Optimizer, engine_of
from hs_ask_tell._points.variables import Categorical
from hs_ask_tell._results.records import values_of
from hs_ask_tell._running.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "spread", "variables"]

_Run = Optimizer | Result


def convergence(
    runs: _Run | Sequence[_Run] | Mapping[str, _Run], ax: "Axes | None" = None
) -> "Axes":
    """Plot the best feasible value against the number of evaluations.

    Args:
        runs: One run, a list of them, or a dict from their labels.
        ax: Where to draw.
    """
    if isinstance(runs, Mapping):
        labelled = [(str(label), _optimizer(run)) for label, run in runs.items()]
    else:
        optimizers = map(_optimizer, runs if isinstance(runs, Sequence) else [runs])
        labelled = [(type(optimizer).__name__, optimizer) for optimizer in optimizers]
    if not labelled:
        raise ValueError("runs is empty: there is nothing to plot.")
    ax = ax or _new_axes()[0]
    for label, optimizer in labelled:
        steps = engine_of(optimizer).history.improvements
        end = [(engine_of(optimizer).history.count, steps[-1][1])] if steps else []
        counts, values = np.reshape(steps + end, (-1, 2)).T
        ax.step(counts, values, where="post", label=label if steps else f"{label} (none feasible)")
    drawn = np.concatenate([line.get_ydata() for line in ax.lines])
    ax.set(xlabel="evaluations", ylabel="best value", yscale=_scale(drawn))
    ax.legend()
    return ax


def variables(
    run: _Run, names: str | Sequence[str] | None = None, ax: "Axes | Sequence[Axes] | None" = None
) -> list["Axes"]:
    """Plot the value against each variable, for the results in the history.

    Args:
        run: The run.
        names: The variables to show; all by default.
        ax: Where to draw, one Axes for each variable.
    """
    optimizer = _optimizer(run)
    space = optimizer.space
    names = space.names if names is None else [names] if isinstance(names, str) else names
    for name in set(names) - set(space.names):
        raise ValueError(f"Unknown variable {name!r}. {_checks.suggestion(name, space.names)}")
    records = [record for record in optimizer.history if math.isfinite(record.value)]
    if not records or not names:
        raise ValueError("There is nothing to plot: no variable is named or no value is finite.")
    axes = _new_axes(len(names)) if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) < len(names):
        raise ValueError(f"ax has {len(axes)} Axes for {len(names)} variables.")
    points, values = np.array([values_of(r) for r in records]), np.array([r.value for r in records])
    feasible, best = np.array([record.feasible for record in records]), optimizer.best
    for name, panel in zip(names, axes, strict=False):
        i = space.names.index(name)
        if not feasible.all():
            x, y = points[~feasible, i], values[~feasible]
            panel.plot(x, y, "x", color="0.7", markersize=4, label="infeasible")
        panel.plot(points[feasible, i], values[feasible], ".", alpha=0.6, label="result")
        panel.plot(values_of(best)[i], best.value, "*", color="C3", markersize=12, label="best")
        panel.set(xlabel=name, ylabel="value", yscale=_scale(values))
        if isinstance(variable := space.variables[i], Categorical):
            labels = [str(choice)[:16] for choice in variable.choices]
            panel.set_xticks(range(len(labels)), labels, rotation=20)
            panel.set_xlim(-0.5, len(labels) - 0.5)
        elif variable.log:
            panel.set_xscale("log")
    axes[0].legend(fontsize="small")
    return axes[: len(names)]


def spread(run: _Run, ax: "Axes | None" = None) -> "Axes":
    """Plot the memory's range and the bandwidth over time, each for its widest variable.

    With epsilon, it also shows the threshold and the decay that the stopping rule compares to it.

    Args:
        run: The run.
        ax: Where to draw.
    """
    optimizer = _optimizer(run)
    clock = engine_of(optimizer).clock
    counts, *curves = np.array(engine_of(optimizer).history.trace).T
    ax = ax or _new_axes()[0]
    for label, curve in zip(("memory range", "bandwidth"), curves, strict=True):
        if (curve > 0).any():
            ax.plot(counts, np.where(curve > 0, curve, np.nan), label=label)
    if clock.epsilon is not None and clock.decay_index is not None:
        t = np.array([0, clock.threshold])
        decay = clock.b0 * np.exp(-t / clock.decay_index)
        ax.plot(clock.filling + t, decay, ":", color="black", label="stopping rule")
        ax.axhline(clock.epsilon, color="C3", linestyle="--", label=f"epsilon = {clock.epsilon:g}")
    ax.set(xlabel="evaluations", ylabel="width in the variables' units", yscale="log")
    if ax.lines:
        ax.legend()
    return ax


def _optimizer(run: Any) -> Optimizer:
    optimizer = run.optimizer if isinstance(run, Result) else run
    if not isinstance(optimizer, Optimizer):
        raise TypeError(f"A run must be an optimizer or a result of minimize, got {run!r}.")
    if not engine_of(optimizer).history.count:
        raise ValueError("There is nothing to plot: the run has no results yet.")
    return optimizer


def _new_axes(count: int = 1) -> list["Axes"]:
    pyplot = _checks.require("matplotlib.pyplot", "Plotting", "plot")
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    size = None if count == 1 else (3.4 * columns, 2.8 * rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _scale(values: Any) -> str:
    """Return "log" for positive values that span more than two decades."""
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    wide = len(positive) and positive.max() / 100 > positive.min()
    return "log" if wide and values.min() >= 0 else "linear"
