"""The control room as a widget. Each hour is saved as it is run, so a reload carries on."""

import secrets

from gridmatch.lab import views
from gridmatch.lab.control_room import debrief, desk, scoring
from gridmatch.lab.control_room.day import Day
from gridmatch.lab.control_room.levels import HOURS, LEVELS
from gridmatch.lab.control_room.menus import menu_tables
from gridmatch.lab.control_room.preview import preview
from gridmatch.lab.course.panel import Panel, macros
from gridmatch.lab.course.workbook import Play, Workbook
from gridmatch.lab.course.worksheet import Prediction
from gridmatch.sim.policy import Observation

_HTML = macros("control_room/room.html")


class ControlRoom(Panel):
    """Shows the last play in the workbook, or begins one at the first level.

    It stays hidden until the prediction ``after`` has been made.
    """

    ACTIONS = ("choose", "clear", "run", "skip", "level", "new_day", "marked_day")

    def __init__(self, book: Workbook, after: Prediction | None = None) -> None:
        self._book, self._after, self._picked = book, after, 0
        if after:
            after.waiting.append(self)
        plays = book.read().plays
        self._open(plays[-1] if plays else self._next_play(1))
        super().__init__()

    def pick(self, key: int) -> None:
        """Set the node that ``choose`` acts on when it is given none."""
        self._picked = key

    def choose(self, value: float, node: int | None = None) -> None:
        """Give a node a strategy, or the battery its kWh, negative to charge.

        Nodes go by their numbers, and the battery comes after the last.
        """
        node = self._picked if node is None else node
        if node == len(self._move.strategy):
            self._move.discharge_kwh = value
        else:
            self._move.strategy[node] = int(value)

    def clear(self) -> None:
        """Put every node back to normal running, and rest the battery."""
        self._move = self.day.rest.model_copy(deep=True)

    def run(self, hour: int | None = None) -> None:
        """Run the plan for an hour. ``hour`` makes a second click on one button do nothing."""
        if hour in (None, len(self.day.moves)):
            self.day.run(self._move)
            self._save()

    def skip(self, hour: int | None = None) -> None:
        """Drop the plan, and run as normal until an hour calls for a decision."""
        if hour in (None, len(self.day.moves)):
            self.day.skip()
            self._save()

    def level(self, number: int) -> None:
        """Go back to this level's last play, or begin its first."""
        plays = [play for play in self._book.read().plays if play.level == number]
        self._open(plays[-1] if plays else self._next_play(number))
        self._save()

    def new_day(self) -> None:
        """Begin a day of practice."""
        self._open(self._next_play(self._play.level))
        self._save()

    def marked_day(self) -> None:
        """Go on with this level's homework: the first of its days that is not yet over."""
        if left := self._marked_plays_left():
            self._open(left[0])
            self._save()

    def _marked_plays_left(self) -> list[Play]:
        level, plays = self._play.level, {play.day: play for play in self._book.read().plays}
        days = self._book.assignment.days.get(level, ())
        set_plays = (plays.get(day, Play(level=level, day=day)) for day in days)
        return [play for play in set_plays if len(play.moves) < HOURS]

    def _next_play(self, level: int) -> Play:
        played = {play.day for play in self._book.read().plays}
        taken = played.union(*self._book.assignment.days.values())
        return Play(level=level, day=scoring.find_day(level, secrets.token_hex(), taken))

    def _open(self, play: Play) -> None:
        self._play, self.day = play, Day(play)
        self._move = (play.moves[-1] if play.moves else self.day.rest).model_copy(deep=True)
        self._chart = ""

    def _save(self) -> None:
        play = self._play.model_copy(update={"moves": self.day.moves})
        with self._book.changing() as work:
            # Another window may have taken this day further, and then it stands.
            same = [each for each in work.plays if each.day == play.day]
            if same and same[0].moves != play.moves[: len(same[0].moves)]:
                play = same[0]
            work.plays = [*(each for each in work.plays if each.day != play.day), play]
        self._open(play.model_copy(deep=True))

    def draw(self) -> list[str]:
        if self._after and not self._after.chosen:
            return [views.note("The control room opens here once you have predicted.").text, ""]
        day, set_days = self.day, self._book.assignment.days.get(self._play.level, [])
        marked = day.number in set_days
        standing = "Practice"
        if marked:
            standing = f"Marked day {set_days.index(day.number) + 1} of {len(set_days)}"
        head = _HTML.head(
            levels=LEVELS,
            day=day,
            standing=standing,
            marked=marked,
            left=len(self._marked_plays_left()) if set_days else None,
        )
        return [head, self._desk(day.seen) if day.seen else debrief.page(day)]

    def _desk(self, seen: Observation) -> str:
        day, band = self.day, self.day.need_band(seen)
        self._chart = self._chart or views.image(desk.forecast_chart(day, seen))
        return str(
            _HTML.desk(
                briefing=desk.briefing(day),
                news=desk.news(day, seen),
                chart=self._chart,
                tables=menu_tables(seen, self._move, band),
                band=band,
                plan=preview(seen, self._move),
                has_plan=self._move != day.rest,
                quiet=day.is_quiet(),
            )
        )
