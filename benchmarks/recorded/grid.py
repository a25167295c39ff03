"""A function's values on a grid of parameters: record them, store them, and interpolate."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from benchmarks import harness

DATA = Path(__file__).parent / "data"
#: Processor seconds for one point. One that fails or takes longer gets the grid's worst value.
TIME_LIMIT = 2


class Axis(NamedTuple):
    """The values of one parameter. Its scale is "linear", "log" or "label"."""

    nodes: list[Any]
    scale: str

    def suggest(self, trial: optuna.Trial, name: str) -> Any:
        if self.scale == "label":
            return trial.suggest_categorical(name, self.nodes)
        suggest = trial.suggest_int if isinstance(self.nodes[0], int) else trial.suggest_float
        return suggest(name, self.nodes[0], self.nodes[-1], log=self.scale == "log")

    def position(self, value: Any) -> float:
        """Return the index of a value, with a fraction if it lies between two nodes."""
        if self.scale == "label":
            return self.nodes.index(value)
        warp = np.log if self.scale == "log" else np.asarray
        return float(np.interp(warp(value), warp(self.nodes), range(len(self.nodes))))


def linear(*nodes: float) -> Axis:
    return Axis(list(nodes), "linear")


def log(*nodes: float) -> Axis:
    return Axis(list(nodes), "log")


def decades(low: float, high: float, count: int) -> Axis:
    return log(*np.geomspace(low, high, count).tolist())


def labels(*nodes: Any) -> Axis:
    return Axis(list(nodes), "label")


@dataclass
class Grid:
    """The losses, or curves of losses, that `function(params)` gave at every node."""

    name: str
    function: Callable[[dict[str, Any]], ArrayLike]
    axes: dict[str, Axis]
    dtype: type = np.float32

    @property
    def path(self) -> Path:
        return DATA / f"{self.name}.npz"

    @cached_property
    def values(self) -> NDArray[np.float64]:
        with np.load(self.path) as file:
            return file["values"].astype(float)

    def __call__(self, params: Mapping[str, Any]) -> NDArray[np.float64]:
        """Interpolate linearly along each numeric axis, in logarithms on a log scale."""
        values = self.values
        for name, axis in self.axes.items():
            below, share = divmod(axis.position(params[name]), 1)
            k = int(below)
            values = values[k] + share * (values[k + 1] - values[k]) if share else values[k]
        return values

    def record(self) -> None:
        """Evaluate every node and write the file, unless it is there."""
        if self.path.exists():
            return
        nodes = [axis.nodes for axis in self.axes.values()]
        rows = []
        for point in tqdm(list(product(*nodes)), self.name, mininterval=5):
            try:
                with harness.time_limit(TIME_LIMIT), warnings.catch_warnings(action="ignore"):
                    rows.append(self.function(dict(zip(self.axes, point, strict=True))))
            except (TimeoutError, ValueError):
                rows.append(np.nan)
        values = np.array(np.broadcast_arrays(*rows))
        values[~np.isfinite(values)] = values[np.isfinite(values)].max()
        values = values.reshape(*map(len, nodes), *values.shape[1:])
        np.savez_compressed(self.path, values=values.astype(self.dtype))
