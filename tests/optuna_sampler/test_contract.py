"""Optuna's own tests for samplers."""

import pytest

from hs_ask_tell import HarmonySampler, HSAPASampler

cases = pytest.importorskip("optuna.testing.pytest_samplers", reason="this Optuna ships none")


class TestContract(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture(
        params=[lambda: HSAPASampler(seed=0), lambda: HarmonySampler("ihs", budget=30, seed=0)],
        ids=["default", "published"],
    )
    def sampler(self, request):
        return request.param
