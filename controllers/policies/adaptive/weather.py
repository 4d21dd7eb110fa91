"""Kinds of day: how far the load and the PV of a whole day may lie from their forecasts."""

import numpy as np

from gridmatch.controllers.arrays import Floats
from gridmatch.controllers.policies.adaptive.spread import pv_share
from gridmatch.controllers.policies.outlook import Outlook

# Departures in stated standard deviations, with their chances. A hot day's load is far above the
# forecast. Most days are a little sunnier than it, and a few are overcast.
_LOAD = np.array([[-1.4, 0.0, 1.95], [0.28, 0.52, 0.2]])
_PV = np.array([[0.5, -0.6, -2.4], [0.68, 0.24, 0.08]])
# PV keeps this share of its forecast under any cloud.
_OVERCAST = 0.15
# The chance that tomorrow is of today's kind, rather than drawn afresh.
_LASTS = 0.5


class Weather:
    """Load and PV depart independently, by the sizes that make up net load's ``spread``.

    Attributes:
        net: Net load by interval and kind of day.
        chances: Those of each kind.
        moves: The chance of going from the row's kind to the column's overnight.
    """

    def __init__(self, outlook: Outlook, spread: Floats) -> None:
        share, pv = pv_share(outlook.seen)[:, None], outlook.pv[:, None]
        load = outlook.load[:, None] + spread[:, None] * np.sqrt(1 - share) * _LOAD[0]
        pv = np.maximum(pv + spread[:, None] * np.sqrt(share) * _PV[0], _OVERCAST * pv)
        self.net = (load[:, :, None] - pv[:, None, :]).reshape(len(spread), -1)
        self.chances = np.outer(_LOAD[1], _PV[1]).ravel()
        self.moves = np.kron(
            *(_LASTS * np.eye(3) + (1 - _LASTS) * side[1] for side in (_LOAD, _PV))
        )
