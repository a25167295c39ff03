"""What the plots share: the run that they take, and the Axes that they draw on."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hs_ask_tell import _checks
from hs_ask_tell._core.optimizer import Optimizer, engine_of
from hs_ask_tell._running.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Run = Optimizer | Result

#: Matplotlib cannot place ticks much beyond this, so larger values are drawn as infinities are.
HUGE = 1e150


def optimizer_of(run: Any) -> Optimizer:
    optimizer = run.optimizer if isinstance(run, Result) else run
    if not isinstance(optimizer, Optimizer):
        raise TypeError(f"A run must be an optimizer or a result of minimize, got {run!r}.")
    if not engine_of(optimizer).history.count:
        raise ValueError("There is nothing to plot: the run has no results yet.")
    return optimizer


def objective_names(optimizer: Optimizer) -> list[str]:
    """Return the objectives' names, which are those of their columns in `to_dataframe`."""
    count = len(engine_of(optimizer).ranking.signs)
    return ["value"] if count == 1 else [f"value_{i}" for i in range(count)]


def new_axes(count: int = 1) -> list["Axes"]:
    pyplot = _checks.require("matplotlib.pyplot", "Plotting", "plot")
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    size = None if count == 1 else (3.4 * columns, 2.8 * rows)
    figure = pyplot.figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def scale_for(values: Any) -> str:
    """Return "log" for positive values that span more than two decades."""
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    wide = len(positive) and positive.max() / 100 > positive.min()
    return "log" if wide and values.min() >= 0 else "linear"
