"""Constraints, in both forms that Optuna stores: a list from a sampler, and one by one."""

import math
from collections.abc import Callable, Sequence

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]

#: A constraint that a trial does not state counts as it does for this Optuna's `best_trial`.
UNSTATED = 0.0 if hasattr(FrozenTrial, "constraints") else math.inf


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """Return a trial's constraints by name."""
    if not trial.system_attrs:
        return {}
    if (named := getattr(trial, "constraints", None)) is not None:
        return named
    return {str(i): g for i, g in enumerate(trial.system_attrs.get("constraints") or ())}


def store(function: ConstraintsFunc, study: Study, trial: FrozenTrial, state: TrialState) -> None:
    """Evaluate and store a trial's constraints, exactly as Optuna's own samplers do."""
    # No public way exists. It is imported here, so that nothing else depends on it.
    from optuna.samplers._base import _process_constraints_after_trial

    _process_constraints_after_trial(function, study, trial, state)
