"""Objectives for Optuna studies, by name. All are minimized."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import ioh
import numpy as np
import optuna
from hpo_benchmarks import HPOLib
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.feature_selection import SelectPercentile, f_regression
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

Objective = Callable[[optuna.Trial], float]

#: Bounds the time of a support vector machine, which a few settings would make endless.
MAX_ITER = 20_000


def bbob(function: int, dimension: int, instance: int) -> Objective:
    """Return the distance to the optimal value of a BBOB function."""
    problem = ioh.get_problem(function, instance, dimension)

    def objective(trial: optuna.Trial) -> float:
        x = [trial.suggest_float(f"x{i}", -5, 5) for i in range(dimension)]
        return float(problem(x) - problem.optimum.y)

    return objective


@cache
def hpolib_table(name: str) -> dict[str, dict[str, list[float]]]:
    # The public interface gives only one random run at a time.
    return HPOLib(name)._dataset


def hpolib_runs(name: str, trial: optuna.Trial, *, lists: bool = False) -> dict[str, list[float]]:
    """Suggest a network, with ordered values as integers or `lists`. Return its runs' metrics."""
    indices = [
        values.index(trial.suggest_categorical(key, values))
        if lists or HPOLib.param_types[key] is str
        else trial.suggest_int(key, 0, len(values) - 1)
        for key, values in HPOLib.search_space.items()
    ]
    return hpolib_table(name)["".join(map(str, indices))]


def hpolib(name: str, seed: int | None, *, lists: bool = False) -> Objective:
    """Return the validation loss of an HPOLib task.

    The table has four training runs of each network. Their mean is the true loss, which is kept
    in the trial's attribute "truth". With a seed, the objective returns one run drawn at random.
    """
    rng = np.random.default_rng(seed)

    def objective(trial: optuna.Trial) -> float:
        losses = hpolib_runs(name, trial, lists=lists)["val_loss"]
        trial.set_user_attr("truth", float(np.mean(losses)))
        return float(np.mean(losses) if seed is None else rng.choice(losses))

    return objective


def _svc_digits(trial: optuna.Trial) -> Any:
    return make_pipeline(
        MinMaxScaler(),
        PCA(
            trial.suggest_int("components", 2, 50),
            whiten=trial.suggest_categorical("whiten", [False, True]),
        ),
        SVC(
            C=trial.suggest_float("C", 1e-2, 1e3, log=True),
            gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
            kernel=trial.suggest_categorical("kernel", ["rbf", "poly", "sigmoid"]),
            max_iter=MAX_ITER,
        ),
    )


def _svr_diabetes(trial: optuna.Trial) -> Any:
    return make_pipeline(
        StandardScaler(),
        SelectPercentile(f_regression, percentile=trial.suggest_int("percent", 10, 100, step=10)),
        SVR(
            C=trial.suggest_float("C", 1e-1, 1e3, log=True),
            gamma=trial.suggest_float("gamma", 1e-4, 1, log=True),
            epsilon=trial.suggest_float("epsilon", 0.1, 100, log=True),
            kernel=trial.suggest_categorical("kernel", ["rbf", "sigmoid"]),
            max_iter=MAX_ITER,
        ),
    )


def _trees_diabetes(trial: optuna.Trial) -> Any:
    return ExtraTreesRegressor(
        n_estimators=10,
        max_depth=trial.suggest_int("max_depth", 1, 16),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 50, log=True),
        max_features=trial.suggest_float("max_features", 0.1, 1),
        bootstrap=trial.suggest_categorical("bootstrap", [False, True]),
        ccp_alpha=trial.suggest_float("ccp_alpha", 1e-2, 1e3, log=True),
        random_state=0,
    )


def _sgd_cancer(trial: optuna.Trial) -> Any:
    return make_pipeline(
        StandardScaler(),
        SGDClassifier(
            loss="log_loss",
            penalty="elasticnet",
            alpha=trial.suggest_float("alpha", 1e-6, 1, log=True),
            l1_ratio=trial.suggest_float("l1_ratio", 0, 1),
            eta0=trial.suggest_float("eta0", 1e-4, 1, log=True),
            learning_rate=trial.suggest_categorical(
                "schedule", ["constant", "invscaling", "optimal"]
            ),
            max_iter=trial.suggest_int("max_iter", 2, 50, log=True),
            random_state=0,
        ),
    )


def _choice_digits(trial: optuna.Trial) -> Any:
    components = trial.suggest_int("components", 2, 50)
    match trial.suggest_categorical("model", ["svc", "neighbors", "logistic", "tree"]):
        case "svc":
            model = SVC(
                C=trial.suggest_float("svc_C", 1e-2, 1e3, log=True),
                gamma=trial.suggest_float("gamma", 1e-4, 10, log=True),
                max_iter=MAX_ITER,
            )
        case "neighbors":
            model = KNeighborsClassifier(
                trial.suggest_int("k", 1, 50, log=True),
                weights=trial.suggest_categorical("weights", ["uniform", "distance"]),
            )
        case "logistic":
            model = LogisticRegression(C=trial.suggest_float("C", 1e-3, 1e2, log=True), max_iter=30)
        case _:
            model = DecisionTreeClassifier(
                max_depth=trial.suggest_int("depth", 1, 20), random_state=0
            )
    return make_pipeline(MinMaxScaler(), PCA(components), model)


MODELS = {
    "svc_digits": (_svc_digits, datasets.load_digits, "f1_macro"),
    "svr_diabetes": (_svr_diabetes, datasets.load_diabetes, "r2"),
    "trees_diabetes": (_trees_diabetes, datasets.load_diabetes, "r2"),
    "sgd_cancer": (_sgd_cancer, datasets.load_breast_cancer, "neg_log_loss"),
    "choice_digits": (_choice_digits, datasets.load_digits, "f1_macro"),
}


@cache
def model(name: str) -> Objective:
    """Return the negated three-fold score of a scikit-learn model on at most 600 rows."""
    build, load, scoring = MODELS[name]
    X, y = (part[:600] for part in load(return_X_y=True))
    folds = KFold(3, shuffle=True, random_state=0)

    def objective(trial: optuna.Trial) -> float:
        with warnings.catch_warnings(action="ignore"):
            return -float(np.mean(cross_val_score(build(trial), X, y, cv=folds, scoring=scoring)))

    return objective
