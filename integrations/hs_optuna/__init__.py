"""Harmony Search as an Optuna sampler."""

from hs_ask_tell import _legacy
from hs_ask_tell._checks import require as _require

_require("optuna", "The Optuna sampler", "optuna")

from hs_optuna._sampler import HarmonySampler, HSAPASampler  # noqa: E402

__all__ = ["HSAPASampler", "HarmonySampler"]

# Pickles name a class by its module, and only this one is sure to stay.
HSAPASampler.__module__ = HarmonySampler.__module__ = __name__
_legacy.install(__name__)
