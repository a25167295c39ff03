"""Optuna's parameter importances stay meaningful on our studies."""

import optuna
import pytest

from hs_ask_tell import HSAPASampler

WEIGHTS = {"unused": 0, "weak": 0.5, "dominant": 12, "middle": 1.5, "spare": 0}


def objective(trial):
    return sum(w * (trial.suggest_float(name, 0, 1) - 0.7) ** 2 for name, w in WEIGHTS.items())


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_the_dominant_parameter_ranks_first():
    firsts = []
    for seed in range(5):
        study = optuna.create_study(sampler=HSAPASampler(seed=seed))
        study.optimize(objective, n_trials=100)
        firsts.append(next(iter(optuna.importance.get_param_importances(study))))
    assert firsts.count("dominant") >= 4
