"""An optimizer for one fixed layout of parameters and constraints, fed with Optuna's trials."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from hs_ask_tell._core.optimizer import Optimizer, engine_of
from hs_ask_tell._points.inference import infer_conditions
from hs_ask_tell._points.space import Array, Mask, Space
from hs_optuna._ranges import outside, to_value, to_variable


def constraints_of(trial: FrozenTrial) -> Mapping[str, float]:
    """Return a trial's constraints by name. Older releases of Optuna have none."""
    return getattr(trial, "constraints", None) or {}


class Replica:
    """Translates between trials and an optimizer, whose ask numbers are the trial numbers.

    Args:
        build: Makes the optimizer for a space.
        distributions: The searched range of each parameter.
        finished: The trials to start from.
    """

    def __init__(
        self,
        build: Callable[[Space], Optimizer],
        distributions: dict[str, BaseDistribution],
        finished: Sequence[FrozenTrial],
    ) -> None:
        self.distributions = distributions
        complete = [trial for trial in finished if trial.state == TrialState.COMPLETE]
        self._constraints = sorted({name for trial in complete for name in constraints_of(trial)})
        self._space = space = Space({name: to_variable(d) for name, d in distributions.items()})
        # A trial that failed or was pruned may have ended before its last suggestion.
        points = np.reshape([self._values(trial.params) for trial in complete], (-1, len(space)))
        absent = np.isnan(points).any(axis=0)
        conditions = infer_conditions(space, points, np.isnan(points))
        self._space = space = Space(space.given(), partial=absent.any(), conditions=conditions)
        self._unexplained = absent & ~np.isnan(points).all(axis=0)
        self._unexplained[[condition.child for condition in space.conditions]] = False
        self.optimizer = build(space)
        self.engine = engine_of(self.optimizer)
        self._seen = np.zeros(len(space), dtype=bool)
        self._failed: set[bytes] = set()
        for trial in finished:
            self.take(trial)

    def fits(self, trial: FrozenTrial) -> bool:
        """Tell whether a finished trial agrees with what is known of the layout."""
        if trial.state != TrialState.COMPLETE:
            return True
        if constraints_of(trial).keys() - self._constraints:
            return False
        if not self._space.partial:
            return self.distributions.keys() <= trial.params.keys()
        values = self._values(trial.params)
        return self._explained(values, np.isnan(values) & ~self._unexplained)

    def _explained(self, values: Array, gaps: Mask) -> bool:
        """Tell whether the conditions rule out exactly what these values lack among `gaps`."""
        filled = np.where(gaps, self._space.first, values)
        return np.array_equal(np.isnan(self._space.mask(filled)), np.isnan(values))

    def take(self, trial: FrozenTrial) -> None:
        """Tell the optimizer of a finished trial. One that failed or was pruned is a failure."""
        values = self._values(trial.params)
        if np.isnan(values).all() or self._left_behind(trial):
            self.engine.asks.release(trial.number)
            return
        self.engine.asks.hold(trial.number, values)
        self._close(trial.state, values)
        if trial.state != TrialState.FAIL and trial.intermediate_values:
            self.engine.report(trial.number, trial.intermediate_values)
        if trial.state != TrialState.COMPLETE or trial.value is None:
            self.optimizer.fail(trial.number)
            return
        known = constraints_of(trial) if self._constraints else {}
        constraints = [known.get(name, 0.0) for name in self._constraints]
        constraints = [math.inf if math.isnan(g) else g for g in constraints]
        self.optimizer.tell(trial.number, trial.value, constraints or None)

    def _close(self, state: TrialState, values: Array) -> None:
        """Keep a trial from coming again with other values of the parameters it never asked for."""
        absent, tried = np.isnan(values), self.engine.asks.tried
        self._seen |= ~absent
        if tried is None or not absent.any() or self._explained(values, absent):
            return
        if state == TrialState.COMPLETE:
            if not (absent & self._seen).any():
                return  # They may have been added to the objective since.
        elif any(((member[1] == values) | absent).all() for member in self.optimizer.hm.entries):
            return  # Another trial got past this point.
        if state == TrialState.FAIL and values.tobytes() not in self._failed:
            self._failed.add(values.tobytes())  # Once may be an accident.
        else:
            tried.close(values)

    def reserve(self, number: int, params: Mapping[str, Any]) -> None:
        """Tell the optimizer of a running trial."""
        if not np.isnan(values := self._values(params)).all():
            self.engine.asks.hold(number, values)

    def propose(self, number: int, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """Return all parameters for a trial that already has these."""
        values = self.engine.ask_as(number, self._values(fixed) if fixed else None)
        return self._space.decode(values) | dict(fixed)

    def _values(self, params: Mapping[str, Any]) -> Array:
        """Return the nearest legal values, with NaN for the missing ones."""
        space = self._space
        items = self.distributions.items()
        values = np.array([to_value(d, params[n]) if n in params else np.nan for n, d in items])
        values = np.minimum(np.maximum(values, space.first), space.last)
        return space.snap(values) if space.has_discrete else values

    def _left_behind(self, trial: FrozenTrial) -> bool:
        """Tell whether a trial lies in a range that is no longer searched."""
        for name, own in trial.distributions.items():
            if (searched := self.distributions.get(name, own)) is not own:
                value = to_value(searched, trial.params[name])
                if value != value or (outside(searched, value) and not outside(own, value)):
                    return True
        return False
