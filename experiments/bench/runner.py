"""Finding and running benchmarks.

A topic is a module in this folder that defines ``run()``; its docstring's first line is its title.
``run`` is called in a new process and returns a list of ``Row`` and, for plots, ``Scaling``::

    def run() -> list[Row | Scaling]:
        return [
            Row("a week of 10,000 nodes", 31.0, "s", at_most=120),
            Scaling("Time by nodes", "nodes", "seconds", {"a week": {100: 0.4, 1000: 3.1}}),
        ]

If a peer is not installed, catch ``MissingExtra`` and return ``skipped(what, error)`` in place of
the rows that need it. If it is not caught, the whole topic is skipped.

Topics that need a clone or a browser lie in the clone's ``benchmarks/``, and run only when named.
"""

import ast
import math
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from gridmatch._names import unknown
from gridmatch.experiments.bench.case import Row, isolated
from gridmatch.experiments.extras import MissingExtra

CLONE = Path(__file__).resolve().parents[2]
CLONE_TOPICS = ("lab", "release")


@dataclass(frozen=True)
class Scaling:
    """A plot on logarithmic axes: for each line's label, its points as ``{x: y}``."""

    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, Mapping[int, float]]


@dataclass(frozen=True)
class BenchTopic:
    name: str
    title: str
    module: str


@dataclass(frozen=True)
class TopicResult:
    """What one topic measured, or the ``error`` that stopped it."""

    topic: BenchTopic
    seconds: float
    rows: Sequence[Row] = ()
    plots: Sequence[Scaling] = ()
    error: str = ""


def skipped(what: str, why: Exception | str) -> Row:
    """A row that could not be measured."""
    return Row(what, math.nan, "", note=str(why))


def find_topics(names: Sequence[str] = ()) -> list[BenchTopic]:
    """Return the named topics, or all of the package's. Listing them imports none."""
    found = _topics_in(Path(__file__).parent, f"{__package__}.")
    wanted = list(dict.fromkeys(name.replace("_", "-") for name in names) or found)
    if outside := [name for name in wanted if name in CLONE_TOPICS]:
        found |= _topics_in(CLONE / "benchmarks", "")
        if outside[0] not in found:
            raise ValueError(
                f"the benchmark {outside[0]} is not part of the installed package; run it in a "
                "clone, after `pip install -e .`"
            )
        # A topic's process inherits this path. The lab's topic drives the tests' browser.
        sys.path += [str(CLONE / "benchmarks"), str(CLONE / "tests" / "support")]
    for name in wanted:
        if name not in found:
            raise unknown("benchmark", name, [*found, *CLONE_TOPICS])
    return [found[name] for name in wanted]


def _topics_in(folder: Path, module_prefix: str) -> dict[str, BenchTopic]:
    found = {}
    for path in sorted(folder.glob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        if any(isinstance(node, ast.FunctionDef) and node.name == "run" for node in tree.body):
            name = path.stem.replace("_", "-")
            title = (ast.get_docstring(tree) or name).splitlines()[0].rstrip(".")
            found[name] = BenchTopic(name, title, module_prefix + path.stem)
    return found


def run_topic(topic: BenchTopic) -> TopicResult:
    """Run a topic in its own process, so that no other's memory, libraries or crash affect it."""
    start = time.perf_counter()
    try:
        items, _ = isolated(_measure, topic.module)
    except MissingExtra as error:
        items = [skipped(topic.title, error)]
    except Exception as error:
        return TopicResult(
            topic, time.perf_counter() - start, error=f"{type(error).__name__}: {error}"
        )
    rows = [item for item in items if isinstance(item, Row)]
    plots = [item for item in items if isinstance(item, Scaling)]
    return TopicResult(topic, time.perf_counter() - start, rows, plots)


def _measure(module: str) -> list[Row | Scaling]:
    return list(import_module(module).run())
