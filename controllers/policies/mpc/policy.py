"""From the first step of the day's linear program to a command."""

from typing import ClassVar

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.debias import Debias
from gridmatch.controllers.policies.mpc.plan import ROUND_OFF, Rules, Step, first_step
from gridmatch.controllers.policies.mpc.rounding import Rounding
from gridmatch.controllers.policies.options import SearchSpace, flag, margins, pv_margins, within
from gridmatch.controllers.policies.outlook import Outlook, looking_ahead
from gridmatch.sim.linear import Solution
from gridmatch.sim.policy import Command, Observation


class MpcPolicy:
    """Each interval, solve a linear program over the next day and carry out its first step.

    Args:
        margin: Keep room for demand that is higher by this share, in the battery or else under
            the import limit.
        pv_margin: Likewise for PV that is higher by this share, and the export limit.
        readiness: Keeping a kWh stored for a day is rewarded by this share of the mean buying
            price, so that the battery is ready for a worse day than was forecast.
        early: Among plans of equal cost, buy and sell as early as possible, which keeps the
            battery ready for errors. If false, as late as possible, which waits for the sun.
        debias: Correct the forecast by the part of its last error that tends to last.
        scenarios: Plan on this many draws from the forecast, in place of its mean.
        hours: How far to look ahead.
        whole_steps: In so many of the first intervals, devices are planned in whole steps, such as
            on or off. Later ones may mix them, which is far quicker to solve.
    """

    name = "mpc"
    search_space: ClassVar[SearchSpace] = {
        "margin": margins(0.04),
        "readiness": (0, 0.1, 0.25, 0.5, 1, 2),
        "pv_margin": pv_margins(0.1),
        "early": (True, False),
        "debias": (True, False),
    }

    def __init__(
        self,
        *,
        margin: float = 0.04,
        pv_margin: float = 0.1,
        readiness: float = 0.0,
        early: bool = True,
        debias: bool = True,
        scenarios: int = 1,
        hours: float = 24,
        whole_steps: int = 4,
    ) -> None:
        self._rules = Rules(
            within("margin", margin, 0, 1),
            within("pv_margin", pv_margin, 0, 1),
            flag("early", early),
            within("readiness", readiness, 0, 100),
            int(within("whole_steps", whole_steps, 1, 1000, whole=True)),
        )
        self._debiased = flag("debias", debias)
        self._scenarios = int(within("scenarios", scenarios, 1, 100, whole=True))
        self._hours = within("hours", hours, 0, 168)
        self.reset()

    def reset(self) -> None:
        self._debias = Debias()
        self._last: Solution | None = None

    def decide(self, observation: Observation) -> Command:
        seen = day = looking_ahead(observation, self._hours)
        if self._debiased:
            self._debias.learn(observation)
            seen = self._debias.corrected(day)
        outlook = Outlook(seen)
        step, self._last = first_step(outlook, self._errors(seen), self._rules, self._last)
        rounded = Rounding(outlook, step)
        strategy, curtailed = rounded.strategy, rounded.curtailed
        self._debias.expect(day, curtailed - outlook.recovering)
        return Command(
            strategy,
            np.clip(step.discharge, outlook.fleet.low, outlook.fleet.high),
            planned_kwh=float((curtailed * seen.site.sign).sum()),
            target_kwh=float(seen.need_kwh[0]),
            exchange_kwh=_band(outlook, step),
            backup=True,
            devices=step.orders,
        )

    def _errors(self, seen: Observation) -> Floats:
        """Each scenario's error in net load: opposite pairs, after the mean if one is left over."""
        errors = np.zeros((self._scenarios % 2, len(seen.net_kwh)))
        if pairs := self._scenarios // 2:
            # The same draws every time, so that successive plans agree.
            futures = seen.forecast.scenarios(pairs, np.random.default_rng(0))
            drawn = np.einsum("khm,m->kh", futures, seen.site.sign) - seen.net_kwh
            errors = np.vstack([errors, drawn, -drawn])
        return errors


def _band(outlook: Outlook, step: Step) -> tuple[float, float]:
    """The range of exchange around the plan's in which a kWh has one price.

    Within it the utility takes the forecast's error, and beyond it the batteries do. Where the
    plan sits on a limit or a change of price, the range closes to a set-point.
    """
    seen = outlook.seen
    if not seen.utility_online:
        return 0.0, 0.0
    edges = [-np.inf, -seen.export_limit_kwh[0], seen.import_limit_kwh[0], np.inf]
    # An event's response is measured from the baseline, so there only the limits count.
    if not outlook.asked[0]:
        edges += [0.0, seen.setpoint_kwh[0], *step.peaks]
    least = max(edge for edge in edges if edge <= step.exchange + ROUND_OFF)
    most = min(edge for edge in edges if edge >= step.exchange - ROUND_OFF)
    return float(min(least, most)), float(most)
