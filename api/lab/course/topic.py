"""What a lesson asks. A seed makes a variant of it: another site, and other figures."""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Site = TypeVar("Site")
Choice = TypeVar("Choice")

POINTS = 2


def pick(among: Sequence[Choice], *key: object) -> Choice:
    """A choice that depends on ``key`` alone, on any machine and under any version of Python."""
    return among[int(random.Random(repr(key)).random() * len(among))]


@dataclass(frozen=True)
class Question:
    """A question whose answer is a number.

    Attributes:
        answer: Works it out. It is called only when needed, since it may take a few runs.
        within: How far off a student may be, in ``unit``.
        hint: Where to start, which any student may read.
        method: How it is solved, shown once it has been, and in the feedback on homework.
        mistakes: Works out the likely wrong answers, each under words that follow "That is".
    """

    text: str
    answer: Callable[[], float]
    hint: str
    method: str
    unit: str = "dollars"
    within: float = 0.05
    mistakes: Callable[[], Mapping[str, float]] = dict

    def accepts(self, given: float, right: float) -> bool:
        return abs(given - right) <= self.within + 1e-9

    def could_confuse(self, one: float, other: float) -> bool:
        """Whether two answers are so near that a single reply could fit both."""
        return abs(one - other) <= 2.01 * self.within

    def exposes_mistakes(self) -> bool:
        """Whether no reply could fit both the answer and one of the likely wrong answers."""
        right = self.answer()
        return not any(self.could_confuse(right, wrong) for wrong in self.mistakes().values())

    def mistake_behind(self, given: float) -> str | None:
        """The likely mistake that gives this reply, if there is one."""
        wrong = self.mistakes()
        return next((words for words in wrong if self.accepts(given, wrong[words])), None)


@dataclass(frozen=True)
class Topic(Generic[Site]):
    """One lesson's site and questions.

    Attributes:
        site: The site that a seed gives.
        ask: The questions for a site and its seed, those that are quick to answer first.
        explanation: What the experiment shows, revealed once the student has said so too.
        holds: Whether that is so on a site. No student is given one on which it is not.
        practice_seed: The variant that anyone gets who has no assignment.
    """

    number: int
    site: Callable[[int], Site]
    ask: Callable[[Site, int], Sequence[Question]]
    explanation: str
    holds: Callable[[Site], bool]
    practice_seed: int = 0

    def questions(self, seed: int) -> dict[str, Question]:
        """By their names, such as ``2a``."""
        asked = self.ask(self.site(seed), seed)
        return {f"{self.number}{chr(ord('a') + place)}": each for place, each in enumerate(asked)}
