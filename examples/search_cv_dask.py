"""HarmonySearchCV on a Dask cluster: a local one, or the scheduler whose address you give."""

import sys

import joblib
from dask.distributed import Client
from scipy.stats import loguniform
from sklearn.datasets import load_digits
from sklearn.svm import SVC

from hs_ask_tell import HarmonySearchCV

if __name__ == "__main__":
    X, y = load_digits(return_X_y=True)
    space = {"C": loguniform(1e-2, 1e3), "gamma": loguniform(1e-5, 1e-1)}
    # Each batch has enough candidates to keep the cluster's cores busy.
    search = HarmonySearchCV(
        SVC(), space, n_iter=24, batch_size="auto", cv=3, n_jobs=-1, random_state=0
    )

    client = Client(sys.argv[1]) if len(sys.argv) > 1 else Client(dashboard_address=None)
    with client, joblib.parallel_config(backend="dask"):
        search.fit(X[:600], y[:600])
    print(f"accuracy {search.best_score_:.3f} with {search.best_params_}")
