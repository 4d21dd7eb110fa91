import numpy as np
import pytest
from scipy import stats

import gridmatch as gm
from gridmatch.datasets.synthetic.measured_menus import AGREEMENT, SAVINGS, measured_shares
from gridmatch.experiments.assembly.inputs import prepare
from gridmatch.sim.draws import RandomDraws
from gridmatch.sim.timeline import Faults


def test_drawn_menus_have_the_measured_statistics():
    shares = measured_shares(8000, 8, seed=0)
    assert not shares[:, 0].any() and shares.min() >= 0
    means, spreads = np.transpose(list(SAVINGS.values()))
    np.testing.assert_allclose(shares[:, 1:].mean(axis=0), means, atol=0.004)
    np.testing.assert_allclose(shares[:, 1:].std(axis=0), spreads, atol=0.012)
    assert stats.spearmanr(shares[:, 1], shares[:, 2])[0] == pytest.approx(AGREEMENT, abs=0.04)
    np.testing.assert_array_equal(measured_shares(5, 3, seed=0), shares[:5, :3])


def test_measured_menus_bring_delivery_that_varies_by_the_day_unless_it_is_set():
    scenario = gm.Scenario.load("measured-campus").replace({"time.days": 1, "time.history_days": 1})
    site = prepare(scenario).site
    np.testing.assert_array_equal(site.share[site.buildings], measured_shares(35, 6, seed=0))
    draws = RandomDraws(site, Faults(**scenario.faults.model_dump()), seed=0)
    days = np.array([draws.delivery(96 * day, day) for day in range(200)])
    assert (days[:, site.strings] == 1).all() and (draws.delivery(5, 0) == days[0]).all()
    delivered = days[:, site.buildings]
    assert (delivered.mean(), delivered.std()) == pytest.approx((1, 0.5), abs=0.02)
    assert scenario.replace({"faults.delivery_daily": 0}).faults.delivery_daily == 0
    assert gm.Scenario(campus={"menus": "assumed"}).faults.delivery_daily is None
