"""`minimize` with several objectives."""

import dataclasses
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hs_ask_tell import Result, minimize
from tests.common import BOX, bowl, run

DIRECTION = ["minimize", "maximize"]
OPTIONS = {"variant": "hs", "direction": DIRECTION, "budget": 60, "seed": 0}


def two(x):
    return ((x - 1) ** 2).sum(axis=-1), -((x + 1) ** 2).sum(axis=-1)


def limit(x):
    return x[..., :2] - 1


def true_front(result):
    feasible = [r for r in result.optimizer.history if r.feasible]
    losses = np.array([r.values for r in feasible]) * [1, -1]
    beaten = [((losses <= row).all(axis=1) & (losses < row).any(axis=1)).any() for row in losses]
    return {record for record, out in zip(feasible, beaten, strict=True) if not out}


def test_it_is_the_ask_tell_loop(variant):
    seen = []
    options = OPTIONS | {"variant": variant, "callback": lambda _, record: seen.append(record)}
    result = minimize(two, BOX, **options)
    optimizer = variant(BOX, direction=DIRECTION, budget=60, seed=0)
    run(optimizer, fun=lambda harmony: two(harmony.x))
    assert result.optimizer.history == optimizer.history == seen
    assert (set(result.front), result.success) == (true_front(result), True)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize("form", [tuple, lambda values: np.stack(values, axis=-1)])
@pytest.mark.parametrize("constraints", [None, True, limit])
def test_every_way_to_evaluate(vectorized, threads, form, constraints):
    def fun(x):
        values = form((np.where(x[..., 0] < -4, np.nan, two(x)[0]), two(x)[1]))
        return (values, limit(x)) if constraints is True else values

    with ThreadPoolExecutor(3) as executor:
        options = {"executor": executor if threads else None, "vectorized": vectorized}
        result = minimize(fun, BOX, constraints=constraints, **OPTIONS, **options)
    assert result.nfev == 60
    assert set(result.front) == true_front(result)
    for r in result.optimizer.history:
        assert r.failed if r.x[0] < -4 else r.values == two(r.x)
        assert r.constraints == (() if r.failed or not constraints else tuple(limit(r.x)))


def test_a_rerun_is_the_unbroken_run_and_remembers_the_directions(tmp_path):
    path = tmp_path / "run"
    minimize(two, BOX, checkpoint=path, callback=lambda _, record: record.id == 30, **OPTIONS)
    assert minimize(two, BOX, checkpoint=path).front == minimize(two, BOX, **OPTIONS).front


def test_the_bar_shows_the_size_of_the_front(capsys):
    result = minimize(two, BOX, progress=True, **OPTIONS)
    assert capsys.readouterr().err.rstrip().endswith(f"front={len(result.front)}]")


def test_there_is_no_single_best():
    result = pickle.loads(pickle.dumps(minimize(two, BOX, **OPTIONS)))
    assert repr(result).startswith(f"Result(front=<{len(result.front)} results>, nfev=60, ")
    for name in ("x", "params", "fun", "convergence"):
        with pytest.raises(ValueError, match="`front`"):
            getattr(result, name)
    assert not hasattr(result, "jac")


def test_with_one_objective_the_result_is_a_plain_dataclass():
    result = minimize(bowl, BOX, **OPTIONS | {"direction": ["minimize"]})
    assert result.front == [result.optimizer.best]
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(Result)}
    assert list(fields) == list(vars(result))
    assert repr(Result(*fields.values())) == repr(result)
    assert repr(result).startswith("Result(x=array([")
    assert dataclasses.replace(result, fun=2.0).fun == 2


def test_no_success_without_a_front():
    result = minimize(two, BOX, constraints=lambda x: 1, **OPTIONS)
    assert (result.success, result.front, "front is empty" in result.message) == (False, [], True)
    for failure in (math.nan, (math.nan, math.nan), (math.nan, None)):
        result = minimize(lambda x, v: v, BOX, args=(failure,), constraints=True, **OPTIONS)
        assert (result.success, result.front, result.nfev) == (False, [], 60)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": 1}, "target needs a single objective"),
        ({"fun": bowl}, "needs 2 values"),
        ({"fun": bowl, "constraints": limit}, "needs 2 values"),
        ({"direction": "minimize"}, "pass a list as direction="),
        ({"constraints": True}, r"must return \(values, constraints\) with 2 values"),
        ({"fun": lambda x: (*two(x), limit(x)), "constraints": True}, r"\(values, constraints\)"),
        ({"constraints": True, "vectorized": True}, "a row of 2 numbers"),
        ({"fun": lambda x: np.array(two(x)), "vectorized": True, "budget": 30}, "a row of 2"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(**{"fun": two, "space": BOX} | OPTIONS | options)
