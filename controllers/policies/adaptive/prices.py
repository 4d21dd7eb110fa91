"""What each interval's exchange with the utility costs."""

import numpy as np

from gridmatch.controllers.arrays import Bools
from gridmatch.controllers.policies.adaptive.curve import Curve, Step
from gridmatch.controllers.policies.outlook import Outlook


def exchange_cost(
    outlook: Outlook, unserved: float, spread: float, more: list[Step], delay: float = 0.0
) -> Curve:
    """From spilling, through selling and buying, to shedding at ``unserved`` per kWh.

    The curve is wide enough for errors of ``spread``. ``more`` adds the steps of demand charges.
    By the horizon's end, buying and selling are worse by the share ``delay`` of the usual price.
    """
    seen, penalties = outlook.seen, outlook.seen.site.penalties
    buy, sell = seen.buy_price, seen.sell_price
    if delay:
        premium = np.linspace(0, delay * np.abs(buy).mean(), len(buy))
        buy, sell = buy + premium, sell - premium
    steps: list[Step] = [
        (-seen.export_limit_kwh, penalties.spilled_per_kwh + sell),
        (0.0, buy - sell),
        (seen.import_limit_kwh, unserved - buy),
        *more,
    ]
    if np.count_nonzero(outlook.asked):
        answered = np.where(outlook.asked > 0, outlook.net - outlook.asked, np.inf)
        steps.append((answered, penalties.shortfall_per_kwh))
    if np.count_nonzero(np.isfinite(seen.setpoint_kwh)):
        steps.append((seen.setpoint_kwh, penalties.shortfall_per_kwh))
    pool = outlook.fleet.pool
    span = np.abs(outlook.load) + outlook.pv + pool.charge_rate + pool.discharge_rate + 20 * spread
    return Curve.of(-penalties.spilled_per_kwh, steps, 2 * span + 1)


def event_governs(outlook: Outlook) -> Bools:
    """By interval, whether an event asks for more than the limits do.

    Its response is measured from the site's baseline, so forecast error then plays no part.
    """
    seen = outlook.seen
    ceiling = np.minimum(seen.import_limit_kwh, seen.setpoint_kwh)
    governs: Bools = outlook.net - outlook.asked < ceiling - seen.forecast.net_std[0]
    governs &= outlook.asked > 0
    return governs
