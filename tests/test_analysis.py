import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hs_ask_tell import EHS, HS, analysis


def test_harmony_kinds_against_the_optimizer():
    optimizer = HS([(-1, 1)] * 3, hms=1, hmcr=0.6, par=0.3, bw=1e-9, seed=0)
    optimizer.add([0, 0, 0], 0)
    x = np.array([harmony.x for harmony in optimizer.ask_many(30_000)])
    random = np.abs(x) > 1e-9
    some, every = random.any(axis=1), random.all(axis=1)
    flags = random, x == 0, (x != 0) & ~random, every, ~some, some & ~every, some
    assert analysis.harmony_kinds(0.6, 0.3, 3) == pytest.approx(
        [f.mean() for f in flags], abs=0.008
    )


def test_hmcr_for_a_share():
    assert analysis.hmcr_for(0.5, 2) == pytest.approx(2**-0.5)
    assert analysis.harmony_kinds(
        analysis.hmcr_for(0.2, 30), 0.5, 30
    ).diversifying == pytest.approx(0.2)


@given(st.integers(1, 10**7), st.floats(1e-12, 0.1), st.floats(1, 1e4))
def test_the_decay_index_gives_the_count(count, epsilon, b0):
    decay_index = analysis.decay_index_for(count, epsilon, b0)
    assert analysis.improvisation_count(epsilon, decay_index, b0) == count


class OneSided(HS):
    def adjust(self, x, u, t):
        return x + self.bw * np.abs(u)


@pytest.mark.parametrize("cls", [HS, EHS, OneSided])
def test_expected_variance_against_the_optimizer(cls):
    members = np.array([-2.0, 0, 2, 5, 5])
    bw = members.std() if cls is EHS else 4
    rates = {"hms": 5, "hmcr": 0.8, "par": 0.7}
    optimizer = cls([(-9, 9)] * 50, seed=0, **rates, **{} if cls is EHS else {"bw": bw})
    for member in members:
        optimizer.add([member] * 50, 0)
    x = np.array([harmony.x for harmony in optimizer.ask_many(10_000)])
    expected = analysis.expected_variance(
        members.mean(), members.var(), bw=bw, bound=9, one_sided=cls is OneSided, **rates
    )
    assert x.reshape(-1, 5, 50).var(axis=1).mean() == pytest.approx(expected, rel=0.008)


def test_the_published_growth_factor():
    rates = {"hms": 300, "hmcr": 0.99, "par": 0.5}
    assert analysis.variance_growth(one_sided=True, **rates) == pytest.approx(1.0901, abs=5e-5)
    assert analysis.variance_growth(**rates) == pytest.approx(1.15115, abs=5e-6)
