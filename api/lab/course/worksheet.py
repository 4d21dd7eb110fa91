"""The cells that every lesson has: predict, try, explain, and answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic

from gridmatch.lab import views
from gridmatch.lab.course.answers import read_answer
from gridmatch.lab.course.checklist import Task, checklist
from gridmatch.lab.course.draft import Draft
from gridmatch.lab.course.panel import Panel, macros
from gridmatch.lab.course.syllabus import TOPICS
from gridmatch.lab.course.topic import POINTS, Question, Site, Topic
from gridmatch.lab.course.workbook import Workbook, slug

_HTML = macros("course/worksheet.html")
_LEAST_WORDS = 5


@dataclass(frozen=True)
class Control:
    """A slider over numbers, or a menu of names, which begins at ``value``."""

    label: str
    among: Sequence[float] | Sequence[str]
    value: float | str


class Worksheet(Generic[Site]):
    """A topic as this student has it. Each method gives one cell of the lesson."""

    def __init__(self, topic: Topic[Site], workbook: Workbook | None = None) -> None:
        self.topic, self.workbook = topic, workbook or Workbook()
        self.seed = self.workbook.assignment.seeds.get(topic.number, topic.practice_seed)
        self.site = topic.site(self.seed)
        # What each question is worth, which is nothing in practice.
        self.points = POINTS if topic.number in self.workbook.assignment.seeds else 0
        built_in = TOPICS.get(topic.number, topic)
        if self.points and topic.ask is not built_in.ask:
            raise ValueError(
                f"this homework sets the built-in lesson {topic.number}, whose answers this lesson "
                "would replace; give its Topic another number, such as 101"
            )
        self.prediction: Prediction | None = None

    def predict(self, question: str, options: Sequence[str]) -> "Prediction":
        self.prediction = Prediction(self.workbook, self.topic.number, question, options)
        return self.prediction

    def explore(
        self, view: Callable[..., Sequence[views.Html]], **controls: Control
    ) -> "Exploration":
        """``view`` is called with the site and each control's value, whenever one moves.

        It stays hidden until any prediction before it has been made.
        """
        return Exploration(partial(view, self.site), controls, self.prediction)

    def explain(self, question: str, ours: str | None = None) -> "Explanation":
        return Explanation(
            self.workbook, self.topic.number, question, ours or self.topic.explanation
        )

    def questions(self) -> "Questions":
        return Questions(self.workbook, self.topic.questions(self.seed), self.points)


class Prediction(Panel):
    ACTIONS = ("choose",)

    def __init__(self, book: Workbook, lesson: int, question: str, options: Sequence[str]) -> None:
        self._book, self._key = book, f"{lesson} predicted"
        self._question, self._options = question, options
        self.waiting: list[Panel] = []
        super().__init__()

    @property
    def chosen(self) -> str | None:
        return self._book.read().notes.get(self._key)

    def choose(self, option: str) -> None:
        """Only the first choice counts: a prediction is made before the trial."""
        with self._book.changing() as work:
            work.notes.setdefault(self._key, option)
        for panel in self.waiting:
            panel.redraw()

    def draw(self) -> list[str]:
        return [_HTML.prediction(self._question, self._options, self.chosen)]


class Exploration(Panel):
    ACTIONS = ("move",)

    def __init__(
        self,
        view: Callable[..., Sequence[views.Html]],
        controls: Mapping[str, Control],
        after: Prediction | None,
    ) -> None:
        self._view, self._controls, self._after = view, controls, after
        if after:
            after.waiting.append(self)
        self.values = {name: control.value for name, control in controls.items()}
        super().__init__()

    def move(self, **places: int | str) -> None:
        """Set controls, each by the place of its value, counted from 0."""
        self.values |= {name: self._controls[name].among[int(at)] for name, at in places.items()}

    def draw(self) -> list[str]:
        if self._after and not self._after.chosen:
            return [views.note("The experiment appears here once you have predicted.").text, ""]
        shown = "".join(part.text for part in self._view(**self.values))
        return [_HTML.controls(self._controls), shown]


class Explanation(Panel):
    ACTIONS = ("draft", "keep", "load", "compare")

    def __init__(self, book: Workbook, lesson: int, question: str, ours: str) -> None:
        self._book, self._lesson, self._question, self._ours = book, lesson, question, ours
        self._draft, self._revealed = Draft(book, f"{lesson} explained"), False
        self._too_short = False
        super().__init__()

    def draft(self, text: str) -> None:
        """Save the text, unless another window has saved a newer one."""
        self._draft.save(text)

    def keep(self) -> None:
        """Save this window's text in place of what another window has saved."""
        self._draft.insist()

    def load(self) -> None:
        """Show the text that another window has saved."""
        self._draft.load()

    def compare(self, text: str) -> None:
        """Save the text, and show our explanation if it is a sentence."""
        self.draft(text)
        self._too_short = len(text.split()) < _LEAST_WORDS
        self._revealed |= not self._too_short

    def draw(self) -> list[str]:
        card = _HTML.explanation(
            question=self._question,
            draft=self._draft,
            too_short=self._too_short,
            predicted=self._book.read().notes.get(f"{self._lesson} predicted"),
            ours=self._ours if self._revealed else None,
        )
        return [card]


class Questions(Panel):
    """The questions, and the hand-in. In homework an answer is saved, and not judged."""

    ACTIONS = ("answer", "hand_in")

    def __init__(self, book: Workbook, questions: Mapping[str, Question], points: int) -> None:
        self._book, self._questions, self._points = book, questions, points
        # By question: what is in this window's box, and why that was refused, if it was.
        answers = book.read().answers
        self._typed = {name: f"{answers[name]:.12g}" for name in questions if name in answers}
        self._refusals: dict[str, str] = {}
        self._open_tasks: list[Task] | None = None
        super().__init__()

    def answer(self, name: str, value: float | str) -> None:
        """Give the answer to a question such as ``"2a"``; an empty one withdraws it."""
        if name not in self._questions:
            raise ValueError(f"the questions here are {', '.join(self._questions)}, not {name}")
        typed, number = str(value), None
        self._refusals.pop(name, None)
        try:
            if typed.strip():
                number = read_answer(typed, self._questions[name].unit)
        except ValueError as error:
            self._typed[name], self._refusals[name] = typed, str(error)
            return
        with self._book.changing() as work:
            if number is None:
                work.answers.pop(name, None)
            else:
                work.answers[name] = number
        self._typed[name], self._open_tasks = typed, None

    def hand_in(self) -> None:
        """Download the work as it stands, and then list the tasks that are still open."""
        work = self._book.read()
        self.send({"name": f"hand-in-{slug(work.student)}.json", "text": work.text()})
        tasks = checklist(self._book.assignment, work)
        self._open_tasks = [task for task in tasks if not task.done]

    def draw(self) -> list[str]:
        answers, parts = self._book.read().answers, []
        for name, question in self._questions.items():
            given, right, mistake = answers.get(name), None, None
            if given is not None and not self._points:
                right = question.accepts(given, question.answer())
                mistake = None if right else question.mistake_behind(given)
            card = _HTML.question(
                name=name,
                question=question,
                points=self._points,
                typed=self._typed.get(name, ""),
                refusal=self._refusals.get(name),
                given=given,
                right=right,
                mistake=mistake,
            )
            parts.append(card)
        heading = "<h2>Questions</h2>" if parts else ""
        return [heading, *parts, _HTML.ending(self._book, self._open_tasks, list(self._refusals))]
