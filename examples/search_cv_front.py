"""Trade accuracy against model size, and refit the smallest forest that is nearly the best."""

from typing import Any

import numpy as np
from scipy.stats import loguniform, randint
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import RandomForestClassifier

from hs_ask_tell import HarmonySearchCV, Int


def small(forest: RandomForestClassifier, X: Any, y: Any) -> float:
    """Scores are maximized, so the number of nodes is negated."""
    return -sum(tree.tree_.node_count for tree in forest.estimators_)


def smallest_within_a_point(results: dict[str, Any]) -> int:
    accuracy = results["mean_test_accuracy"]
    good = np.flatnonzero(accuracy >= accuracy.max() - 0.01)
    return int(good[np.lexsort((accuracy[good], results["mean_test_small"][good]))[-1]])


search = HarmonySearchCV(
    RandomForestClassifier(random_state=0),
    {
        "n_estimators": Int(1, 30, log=True),
        "max_depth": randint(1, 9),
        "max_features": loguniform(0.05, 1),
    },
    n_iter=40,
    scoring={"accuracy": "accuracy", "small": small},
    search_metric=["accuracy", "small"],
    refit=smallest_within_a_point,
    cv=3,
    random_state=0,
).fit(*load_breast_cancer(return_X_y=True))

accuracy, nodes = search.cv_results_["mean_test_accuracy"], -search.cv_results_["mean_test_small"]
for row in sorted(search.front_indices_, key=nodes.__getitem__):
    print(f"accuracy {accuracy[row]:.3f} with {nodes[row]:4.0f} nodes")
best = search.best_index_
print(
    f"Refitted: accuracy {accuracy[best]:.3f} with {nodes[best]:.0f} nodes, {search.best_params_}"
)
