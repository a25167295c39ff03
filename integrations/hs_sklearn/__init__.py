"""Harmony Search as a scikit-learn hyperparameter search."""

from hs_ask_tell import _legacy
from hs_ask_tell._checks import require as _require

_require("sklearn", "HarmonySearchCV", "sklearn")

from hs_sklearn._search import HarmonySearchCV  # noqa: E402

__all__ = ["HarmonySearchCV"]

# Pickles name a class by its module, and only this one is sure to stay.
HarmonySearchCV.__module__ = __name__
_legacy.install(__name__)
