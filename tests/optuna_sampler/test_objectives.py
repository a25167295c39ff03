"""Several objectives, and constraints from a function."""

import math
import pickle

import numpy as np
import optuna
import pytest

from hs_ask_tell import HarmonySampler, HSAPASampler
from tests.optuna_sampler.common import bowl, branches, points, studied

pytestmark = pytest.mark.filterwarnings("ignore:.*(experimental|deprecated)")
BOTH = {"directions": ["minimize", "maximize"]}


def trade(trial):
    """The front is y = 0 with x from 0 to 2."""
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return x**2 + y**2, -((x - 2) ** 2) - y**2


def near_front(trials):
    return sum(abs(t.params["y"]) < 0.5 and -0.2 < t.params["x"] < 2.2 for t in trials)


@pytest.mark.parametrize(("name", "trials"), [("auto", 80), ("hs", 300)])
def test_the_front_is_found_and_spread(name, trials):
    study = studied(trade, trials, HarmonySampler(name, seed=0), **BOTH)
    assert near_front(study.best_trials) >= 12  # One random trial in 40 lies there.
    assert np.ptp([trial.params["x"] for trial in study.best_trials]) > 1.4


def test_a_new_sampler_resumes_and_the_front_can_be_plotted():
    plots = pytest.importorskip("matplotlib.pyplot")
    study = studied(trade, 50, **BOTH)
    study.sampler = HSAPASampler(seed=1)
    study.optimize(trade, n_trials=20)
    assert near_front(study.trials[50:]) >= 8
    axes = optuna.visualization.matplotlib.plot_pareto_front(study)
    assert sum(len(each.get_offsets()) for each in axes.collections) == 70
    plots.close("all")


@pytest.mark.parametrize("name", ["auto", "hs"])
def test_three_objectives_with_conditions_failures_and_infinities(name):
    def objective(trial):
        value = branches(trial)
        if trial.number % 7 == 3:
            raise optuna.TrialPruned if trial.number % 2 else ArithmeticError
        return value, len(trial.params), math.inf if value > 5 else -value

    sampler, directions = HarmonySampler(name, seed=0), ["minimize"] * 3
    study = studied(objective, 50, sampler, catch=ArithmeticError, directions=directions)
    assert {trial.params["model"] for trial in study.best_trials} == {"linear", "tree", "net"}


def right_of_two(trial):
    return [2 - trial.params["x"], -1.0]


def test_constraints_func_with_several_objectives():
    sampler = HSAPASampler(seed=0, constraints_func=lambda trial: [1 - trial.params["x"]])
    study = studied(trade, 80, sampler, **BOTH)
    assert min(trial.params["x"] for trial in study.best_trials) >= 1
    assert near_front(study.best_trials) >= 8


def test_constraints_func_steers_the_search_and_survives_a_pickle():
    sampler = pickle.loads(pickle.dumps(HSAPASampler(seed=0, constraints_func=right_of_two)))
    assert 1 <= studied(bowl, 80, sampler).best_value < 1.2


def test_constraints_func_is_called_and_stored_as_by_tpe():
    def objective(trial):
        bowl(trial)
        if trial.number < 2:
            raise optuna.TrialPruned if trial.number else ArithmeticError
        return 0

    def stored(cls):
        sampler = cls(constraints_func=lambda trial: [trial.number])
        study = studied(objective, 3, sampler, catch=ArithmeticError)
        return [trial.system_attrs.get("constraints") for trial in study.trials]

    assert stored(HSAPASampler) == stored(optuna.samplers.TPESampler) == [None, (1,), (2,)]


def test_a_study_goes_on_after_constraints_func_gave_nan():
    sampler = HSAPASampler(constraints_func=lambda trial: [0 if trial.number != 2 else math.nan])
    study = optuna.create_study(sampler=sampler)
    with pytest.raises(ValueError, match="NaN"):
        study.optimize(bowl, n_trials=5)
    study.optimize(bowl, n_trials=10)
    assert len(set(points(study))) == 13


def test_constraints_that_another_sampler_stored_count():
    tpe = optuna.samplers.TPESampler(seed=0, n_startup_trials=40, constraints_func=right_of_two)
    study = studied(bowl, 40, tpe)
    assert min(study.trials, key=lambda trial: trial.value).params["x"] < 2
    best = study.best_params
    study.sampler = HarmonySampler("hs", hms=1, hmcr=1, seed=0)
    study.optimize(bowl, n_trials=1)
    assert study.trials[-1].params == pytest.approx(best, abs=0.11)
