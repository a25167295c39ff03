import numpy as np
import pytest

from hs_ask_tell import HSAPA, Int, load
from tests.common import BOX, cost, run


def test_the_budget_gets_the_ask_back_and_nothing_is_learned(variant, tmp_path):
    optimizer = variant(BOX, budget=70, seed=0)
    while not optimizer.should_stop():
        if (harmony := optimizer.ask()).id % 3:
            optimizer.tell(harmony, cost(harmony))
        else:
            optimizer.abandon(harmony.id)
        if harmony.id == 60:
            optimizer.save(tmp_path / "run.json")
            optimizer = load(tmp_path / "run.json")
    assert [record.id for record in optimizer.history] == [n for n in range(105) if n % 3]
    assert (optimizer.pending, optimizer.stop_reason) == ([], "budget")
    for call in (optimizer.abandon, optimizer.fail):
        with pytest.raises(ValueError, match="already told or abandoned"):
            call(0)


def test_an_abandoned_point_comes_again_unless_it_has_a_result(variant):
    optimizer = variant({"n": Int(0, 5)}, budget=99, allow_repeats=False, seed=0)
    lost, known, *_ = optimizer.ask_many(6)
    optimizer.add(known.params, 1)
    optimizer.abandon(known)
    assert optimizer.stop_reason == "exhausted"
    optimizer.abandon(lost)
    assert [harmony.params for harmony in run(optimizer)] == [lost.params]


def test_a_schedule_waits_for_abandoned_asks():
    optimizer = HSAPA(BOX, budget=1000, hms=2, hmcr=1, seed=0)
    members = [harmony.x for harmony in run(optimizer, 2)]
    for _ in range(1000):
        optimizer.abandon(optimizer.ask())
    # PAR is still near 1. At the end of the schedule, every value would be a member's.
    assert np.isin([harmony.x for harmony in optimizer.ask_many(30)], members).mean() < 0.3
