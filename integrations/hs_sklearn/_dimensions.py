"""One entry of ``param_distributions`` as variables."""

import math
from collections.abc import Callable, Iterable, Mapping, Set
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hs_ask_tell._points.variables import Categorical, Float, Int, Variable

#: The share of a continuous distribution that is left out at each end.
TAIL = 1e-4
#: How many values stand for a distribution that is discrete or has no quantiles.
DRAWS = 1000


class Dimension(NamedTuple):
    """A variable, or one for each element of an array, and how they become the parameter."""

    variables: list[Variable]
    convert: Callable[..., Any] = lambda param: param


def identity(value: Any) -> Any:
    """Return a hashable stand-in that is equal for values that mean the same to an estimator."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | Real):
        return type(value), repr(value)  # max_features=1 is not max_features=1.0.
    if isinstance(value, tuple | list):
        return type(value), tuple(map(identity, value))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, dict):
        return frozenset((key, identity(item)) for key, item in value.items())
    return id(value)


def to_dimension(name: str, given: Any, rng: np.random.RandomState) -> Dimension:
    """Translate a list, a SciPy or Optuna distribution, or one of this library's variables."""
    if isinstance(given, Float | Int | Categorical):
        return Dimension([given])
    if any(base.__module__ == "optuna.distributions" for base in type(given).__mro__):
        from hs_optuna._ranges import to_variable

        return Dimension([to_variable(given)])
    if hasattr(given, "ppf") and hasattr(given, "support"):
        if not (shape := np.shape(given.ppf(0.5))):
            return _from_scipy(name, given)
        if (elements := _elements(given, shape)) is not None:
            parts = [_from_scipy(name, element) for element in elements]
            shape = np.shape(given.rvs(random_state=0))  # SciPy draws a single element as a number.
            return _stack(parts, shape) if shape else parts[0]
    if hasattr(given, "rvs"):
        return _from_choices([given.rvs(random_state=rng) for _ in range(DRAWS)])
    if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
        raise TypeError(
            f"Parameter {name!r} needs a list or a distribution, got {given!r}. "
            "Wrap a single value in a list."
        )
    if isinstance(given, range) and given:
        ordered = given if given.step > 0 else given[::-1]
        return Dimension([Int(ordered[0], ordered[-1], step=ordered.step)])
    choices = given.tolist() if isinstance(given, np.ndarray) and given.ndim == 1 else list(given)
    if not choices:
        raise ValueError(f"Parameter {name!r} has no choices: got {given!r}.")
    return _from_choices(choices)


def _from_choices(choices: list[Any]) -> Dimension:
    choices = list({identity(choice): choice for choice in choices}.values())
    if all(isinstance(c, Real) and not isinstance(c, bool) and c == c for c in choices):
        return Dimension([Int(0, len(choices) - 1)], sorted(choices).__getitem__)
    return Dimension([Categorical(choices)])


def _from_scipy(name: str, frozen: Any) -> Dimension:
    low, high = map(float, frozen.support())
    if not low <= high:
        try:
            return _from_choices([float(frozen.rvs(random_state=0))])  # A scale of 0.
        except ValueError:
            raise ValueError(f"The distribution of {name!r} has invalid arguments.") from None
    family = getattr(getattr(frozen, "dist", None), "name", None)
    if family == "randint":
        return Dimension([Int(int(low), int(high))])
    if hasattr(frozen, "pmf"):
        # Quantiles are floats, and the type has a meaning: max_samples=1 is not max_samples=1.0.
        kind = type(np.asarray(frozen.rvs(random_state=0)).item())
        return _from_choices(list(map(kind, frozen.ppf((np.arange(DRAWS) + 0.5) / DRAWS))))
    # SciPy never draws the ends, and users rely on it, as in C=uniform(0, 4).
    first, middle, last = (float(frozen.ppf(quantile)) for quantile in (TAIL, 0.5, 1 - TAIL))
    if family == "uniform":
        return Dimension([Float(first, last)])
    # A shifted one is not uniform in the logarithm, and its median shows that.
    logarithmic = family in ("loguniform", "reciprocal") and low > 0
    if logarithmic and math.isclose(middle / low, high / middle, rel_tol=1e-5):
        return Dimension([Float(first, last, log=True)])
    return Dimension([Float(TAIL, 1 - TAIL)], lambda quantile: float(frozen.ppf(quantile)))


def _elements(frozen: Any, shape: tuple[int, ...]) -> list[Any] | None:
    """Return the distribution of each element of an array, if SciPy's arguments tell them."""
    try:
        args = [np.broadcast_to(arg, shape) for arg in frozen.args]
        kwds = {key: np.broadcast_to(arg, shape) for key, arg in frozen.kwds.items()}
    except (AttributeError, ValueError):
        return None
    return [
        frozen.dist(*(arg[i] for arg in args), **{key: arg[i] for key, arg in kwds.items()})
        for i in np.ndindex(shape)
    ]


def _stack(elements: list[Dimension], shape: tuple[int, ...]) -> Dimension:
    def convert(*params: Any) -> Any:
        return np.reshape([e.convert(p) for e, p in zip(elements, params, strict=True)], shape)

    return Dimension([element.variables[0] for element in elements], convert)
