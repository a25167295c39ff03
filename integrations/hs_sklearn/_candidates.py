"""An optimizer that speaks in an estimator's parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from hs_ask_tell import Categorical, Harmony, Optimizer
from hs_ask_tell._core.optimizer import engine_of
from hs_ask_tell._points.conditions import Condition
from hs_ask_tell._points.space import Space
from hs_ask_tell._points.variables import Variable, to_param
from hs_sklearn._dimensions import Dimension, identity, to_dimension

BRANCH = "branch"
#: After this many duplicates in a row, a space counts as used up.
DUPLICATES = 10_000


class Candidates:
    """Hands out candidates, none twice, and takes their scores.

    A list of dicts becomes one conditional space: a choice of the dict, and each dict's variables.
    """

    def __init__(
        self, distributions: Any, build: Callable[[Space], Optimizer], rng: np.random.RandomState
    ) -> None:
        dicts = [distributions] if isinstance(distributions, Mapping) else list(distributions)
        if not dicts or not all(isinstance(each, Mapping) for each in dicts):
            raise TypeError(
                f"param_distributions must be a dict or a list of dicts, got {distributions!r}."
            )
        self._branches: list[dict[str, Dimension]] = [
            {name: to_dimension(name, each[name], rng) for name in sorted(each)} for each in dicts
        ]
        variables: dict[str, Variable] = {}
        conditions = []
        if len(dicts) > 1 or not dicts[0]:
            variables[BRANCH] = Categorical(range(len(dicts)))
        for i, branch in enumerate(self._branches):
            for name, dimension in branch.items():
                conditions += [Condition(len(variables), 0, (i,))] if len(dicts) > 1 else []
                variables[f"{i}:{name}"] = dimension.variable
        self._space = Space(variables, conditions=conditions)
        self.optimizer = build(self._space)
        if conditions:  # Each dict gets a candidate before any gets a second.
            points = self._space.sample(np.random.default_rng(rng.randint(2**31 - 1)), len(dicts))
            points[:, 0] = rng.permutation(len(dicts))
            for point in points:
                self.optimizer.enqueue(self._space.decode(point))
        self._asked: list[Harmony] = []
        self._seen: set[Any] = set()
        self._duplicates = 0

    def check_names(self, estimator: Any) -> None:
        """Raise now if the estimator lacks a parameter, whichever dict names it."""
        for branch in self._branches:
            first = {
                n: d.convert(to_param(d.variable, _first(d.variable))) for n, d in branch.items()
            }
            clone(estimator).set_params(**clone(first, safe=False))

    @property
    def stop_reason(self) -> str | None:
        """Why no more candidates come, if so."""
        return "exhausted" if self._duplicates >= DUPLICATES else self.optimizer.stop_reason

    def ask(self, count: int) -> list[dict[str, Any]]:
        """Return the next candidates, fewer at the end of the search."""
        batch: list[dict[str, Any]] = []
        while len(batch) < count and self.stop_reason is None:
            harmony = self.optimizer.ask()
            params = harmony.params
            i = params.get(BRANCH, 0)
            candidate = {n: d.convert(params[f"{i}:{n}"]) for n, d in self._branches[i].items()}
            # Dicts may overlap, and then different harmonies are one candidate.
            if (key := identity(candidate)) in self._seen:
                engine_of(self.optimizer).asks.pending.pop(harmony.id)
                self._duplicates += 1
                if self.optimizer.budget is not None:
                    self.optimizer.budget += 1
                continue
            self._seen.add(key)
            self._duplicates = 0
            self._asked.append(harmony)
            batch.append(candidate)
        return batch

    def tell(self, scores: list[float]) -> None:
        """Take the scores of the last `ask`; NaN for a failure."""
        for harmony, score in zip(self._asked, scores, strict=True):
            self.optimizer.tell(harmony, score)
        self._asked = []


def _first(variable: Variable) -> float:
    return 0 if isinstance(variable, Categorical) else variable.low
