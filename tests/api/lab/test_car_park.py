import random

import pytest

pytest.importorskip("marimo")

from gridmatch.lab import car_park
from gridmatch.lab.course.car_queue import CarQueue
from gridmatch.lab.course.workbook import Workbook
from gridmatch.lab.course.worksheet import Worksheet


def by_hand(cars, order):
    """The lesson's own words, second by second: the first two that can charge do so."""
    needs = {car.name: car.kwh for car in cars}
    stays = {car.name: range(int(3600 * car.arrival), int(3600 * car.departure)) for car in cars}
    for second in range(7 * 3600, 24 * 3600):
        for name in [name for name in order if second in stays[name] and needs[name] > 0][:2]:
            needs[name] = max(needs[name] - 7 / 3600, 0)
    return needs


@pytest.mark.parametrize("seed", range(4))
def test_a_queue_is_served_as_the_lesson_says(seed):
    cars, order = car_park.drawn_cars(seed), tuple(random.Random(seed).sample(car_park.NAMES, 6))
    assert car_park.unmet(cars, order).to_dict() == pytest.approx(by_hand(cars, order), abs=0.01)
    told = car_park.with_statements(cars, car_park.TOO_LATE)
    by_statement = [car.name for car in sorted(told, key=lambda car: car.stated)]
    for rule, queue in (("first-come", car_park.NAMES), ("earliest-deadline", by_statement)):
        assert car_park.unmet(told, rule).to_dict() == pytest.approx(by_hand(cars, queue), abs=0.01)


def test_the_students_order_is_kept_and_its_loss_shown(tmp_path):
    sheet = Worksheet(car_park.TOPIC, Workbook(tmp_path))
    for name, places in (("F", -1), ("F", -1), ("A", -1), ("E", 1), ("A", 1)):
        CarQueue(sheet).move(name, places)
    queue = CarQueue(sheet)
    assert queue.order == list("BACFDE")
    assert f"{sum(by_hand(sheet.site, queue.order).values()):.2f} kWh go unmet" in queue.draw()[0]
