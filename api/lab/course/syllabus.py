"""Every lesson's topic, by the lesson's number."""

from typing import Any

from gridmatch.lab import (
    car_park,
    demand_charge,
    discrete,
    fairness,
    feeders,
    forecast_error,
    own_policy,
    tail_risk,
    voltage,
)
from gridmatch.lab.control_room import questions
from gridmatch.lab.course.topic import Topic

_MODULES = (
    questions,
    discrete,
    forecast_error,
    fairness,
    feeders,
    tail_risk,
    own_policy,
    demand_charge,
    voltage,
    car_park,
)
TOPICS: dict[int, Topic[Any]] = {module.TOPIC.number: module.TOPIC for module in _MODULES}
