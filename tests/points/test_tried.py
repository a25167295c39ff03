import pickle

import numpy as np
import pytest

from hs_ask_tell import HS, Int
from hs_ask_tell._points.space import Space
from hs_ask_tell._points.tried import Tried


def test_using_up_a_grid_takes_a_bounded_number_of_lookups_for_each_ask(monkeypatch):
    space = Space([Int(0, 99)] * 2)
    tried, rng, lookups = Tried(space), np.random.default_rng(0), []
    digest = Tried._digest
    monkeypatch.setattr(Tried, "_digest", lambda *a: lookups.append(1) or digest(*a))
    points, most = rng.permutation(list(space.walk())), 0
    for number, point in enumerate(points):
        lookups.clear()
        if number >= 9950:
            point = tried.find_new(points[0], rng, None)
            assert point not in tried
        tried.add(point)
        most = max(most, len(lookups))
    assert tried.all()
    assert most < 1000  # 480 are random draws. A walk over the grid would take 10,000.
    lookups.clear()
    assert tried.find_new(points[0], rng, None).tolist() == points[0].tolist()
    assert len(lookups) < 1000


@pytest.mark.parametrize("fixed", [None, np.array([0, np.nan])])
def test_a_point_that_is_given_back_is_found_after_the_sweep_has_passed_it(fixed):
    # Random draws next to never hit the upper end of a log scale.
    space = Space([Int(0, 0), Int(1, 3000, log=True)])
    tried, rng, points = Tried(space), np.random.default_rng(0), list(space.walk())
    for point in points:
        tried.add(point)
    assert tried.find_new(points[0], rng, fixed) is points[0]
    tried.remove(points[2990])
    assert tried.find_new(points[0], rng, fixed).tolist() == [0, 2991]


def test_ask_and_tell_use_up_a_grid_also_through_a_pickle():
    optimizer, asked = HS([Int(0, 19)] * 2, allow_repeats=False, seed=0), []
    while not optimizer.should_stop():
        if len(asked) == 350:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        asked.append(harmony := optimizer.ask())
        optimizer.tell(harmony, harmony.x.sum())
    assert len({tuple(each.x) for each in asked}) == len(asked) == 400


def test_shares_of_a_grid_do_not_overlap_and_a_spent_one_borrows():
    space = Space([Int(0, 63)])
    tried, points, parts = Tried(space), list(space.walk()), []
    for tried.share in [(0, 2), (1, 4), (3, 4)]:
        parts += [point[0] for point in points if point not in tried]
    assert sorted(parts) == list(range(64))
    for point in [point for point in points if point not in tried]:
        tried.add(point)
    assert not tried.has(tried.find_new(point, np.random.default_rng(0), None))
