"""Lesson 10's queue, in which the student puts the cars in order by hand."""

from gridmatch.lab import car_park, views
from gridmatch.lab.course.panel import Panel, macros
from gridmatch.lab.course.worksheet import Worksheet

_HTML = macros("course/car_queue.html")


class CarQueue(Panel):
    """The order is saved as a note, so it survives a reload and the lecturer can read it."""

    ACTIONS = ("move",)

    def __init__(self, sheet: Worksheet[car_park.Cars]) -> None:
        self._book, self._cars = sheet.workbook, sheet.site
        self._note = f"{sheet.topic.number} order"
        self.order = [car.name for car in self._cars]
        saved = self._book.read().notes.get(self._note, "").split()
        if sorted(saved) == sorted(self.order):
            self.order = saved
        self._last_move: tuple[str, int] | None = None
        super().__init__()

    def move(self, name: str, places: int) -> None:
        """Move a car down the queue by so many places, or up it if they are negative."""
        place = max(self.order.index(name) + places, 0)
        self.order.remove(name)
        self.order.insert(place, name)
        self._last_move = (name, places)
        with self._book.changing() as work:
            work.notes[self._note] = " ".join(self.order)

    def draw(self) -> list[str]:
        order, by_name = tuple(self.order), {car.name: car for car in self._cars}
        chart = car_park.timetable(self._cars, order, "The day in your order")
        queue = _HTML.queue(
            cars=[by_name[name] for name in order],
            unmet=car_park.unmet(self._cars, order),
            clock=car_park.clock,
            last_move=self._last_move,
            chart=views.figures(chart).text,
        )
        return [queue]
