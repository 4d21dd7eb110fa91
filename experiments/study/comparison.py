"""A study's result, saved with its report and loaded again."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING

from gridmatch.experiments.saving.folders import read_csv, result_folder, write_csv
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.experiments.study import store
from gridmatch.experiments.study.results import StudyRecord, StudyResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_TABLES = ("runs", "daily", "timing")
# Tables that not every study has.
_OPTIONAL = ("tuning", "week")


class Comparison(StudyResults):
    """A study: its runs and their statistics, which can be saved with a report and loaded again.

    Metrics have the units of a ``Result``'s: kWh, kW, or the currency of the scenario's prices. The
    manual's page Comparing policies describes the columns.
    """

    def plot(self, x: str | None = None, y: str = "cost", ax: "Axes | None" = None) -> "Figure":
        """Draw a metric, and return the matplotlib figure.

        With one policy, whiskers are 95% intervals. With several, each is the interval of that
        policy's difference from the baseline, or else from the cheapest.

        Args:
            x: A varied key, ``"policy"``, ``"window"`` or another metric. By default it is the key
                that was varied, or else the policy.
            y: Any metric, in its own unit, or one of the report's other figures:
                ``"differences"``, ``"cost-parts"``, ``"error-by-cause"``, ``"week"`` or
                ``"carbon"``, which is cost against carbon.
            ax: The axis to draw on, in place of a new figure. It takes the first setting only.
        """
        from gridmatch.experiments.report.study.figures import plot
        from gridmatch.experiments.report.style import check_axis

        check_axis(ax)
        return plot(self, x, y, ax)

    def _repr_html_(self) -> str:
        from gridmatch.experiments.report.page import notebook_summary
        from gridmatch.experiments.report.study import answer, tables, text

        finished = len(self.failures) < len(self.runs)
        table = tables.headline(self, brief=True).shown() if finished else self.failures
        return notebook_summary(answer.answer(self), table.head(60), text.alerts(self))

    def save(self, folder: str | Path) -> None:
        """Write the report, its figures and the tables; all of them or none."""
        from gridmatch.experiments.report.study.sections import write_report

        folder = Path(folder)
        tables = {name: getattr(self, name) for name in (*_TABLES, "differences")}
        tables["comparison"] = self.summary
        tables |= {name: table for name in _OPTIONAL if (table := getattr(self, name)) is not None}
        if len(self.record.forecasts) > 1:
            tables["forecast_differences"] = self.forecast_differences
        keep = (store.FOLDER,) if store.FOLDER in store.written(folder) else ()
        with result_folder(folder, "compare", keep) as out:
            for name, table in tables.items():
                write_csv(table, out / f"{name}.csv")
            self.scenario.save(out / "scenario.toml")
            text = [name for name in self.record.factors if self.runs[name].dtype.kind not in "iuf"]
            head = {"format_version": FORMAT_VERSION, "text_columns": text, "tables": [*tables]}
            record = json.dumps(head | asdict(self.record), indent=2, ensure_ascii=False)
            (out / "study.json").write_text(record + "\n", encoding="utf-8")
            write_report(self, out)

    @classmethod
    def load(cls, folder: str | Path) -> "Comparison":
        """Read a folder that ``save`` or ``gridmatch compare`` wrote. No data file is needed."""
        path = Path(folder) / "study.json"
        if not path.is_file():
            message = f"{folder} holds no comparison: study.json is missing"
            if (path.parent / store.FOLDER).is_dir():
                message += "; repeat the command to finish the study"
            raise ValueError(message)
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["format_version"] != FORMAT_VERSION:
                raise ValueError(
                    f"{folder}: format_version is {saved['format_version']!r}, but this gridmatch "
                    f"reads {FORMAT_VERSION}; upgrade gridmatch"
                )
            record = StudyRecord(
                **{key.name: saved[key.name] for key in fields(StudyRecord) if key.name in saved}
            )
            text = ("policy", "failure", "window", "tuned", "time", *saved["text_columns"])
        except (json.JSONDecodeError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged ({error}); repeat the study") from None
        names = [*_TABLES, *(name for name in _OPTIONAL if name in saved.get("tables", ()))]
        tables = {name: read_csv(path.with_name(f"{name}.csv"), text) for name in names}
        return cls(scenario=Scenario.load(path.with_name("scenario.toml")), record=record, **tables)
