"""The report's section on the utility bill."""

from collections.abc import Iterator

import pandas as pd

from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.page import Section
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim.columns import named

_WITHOUT = " without control"


def bill_sections(result: RunRecord) -> Iterator[Section]:
    if (bill := result.bill) is None:
        return
    table = bill[["month", "charge"]].copy()
    total = {"month": "total"}
    for suffix, title in (("", ""), ("_without", _WITHOUT)):
        if f"cost{suffix}" not in bill:
            continue
        lines = zip(bill[f"amount{suffix}"], bill["unit"], bill[f"peak_time{suffix}"], strict=True)
        table[f"billed on{title}"] = [_basis(*line) for line in lines]
        if f"surplus_kwh{suffix}" in bill:
            table[f"billed on{title}"] += bill[f"surplus_kwh{suffix}"].map(_surplus)
        table[f"cost{title}"] = bill[f"cost{suffix}"].map("{:,.2f}".format)
        total[f"cost{title}"] = f"{bill[f'cost{suffix}'].sum():,.2f}"
    table = pd.concat([table, pd.DataFrame([total])], ignore_index=True).fillna("")
    yield Section("The bill", _text(result, bill), table=table)


def _basis(amount: float, unit: str, time: pd.Timestamp) -> str:
    when = "" if pd.isna(time) else f" at {time:%Y-%m-%d %H:%M}"
    return f"{cell(amount)} {unit}{when}" if unit else ""


def _surplus(kwh: float) -> str:
    return f" imported; {cell(kwh)} kWh surplus" if kwh > 0 else ""


def _text(result: RunRecord, bill: pd.DataFrame) -> list[str]:
    total = bill["cost"].sum()
    text = f"The utility's bill is {total:,.2f}"
    if "cost_without" in bill:
        text += (
            f", against {bill['cost_without'].sum():,.2f}{_WITHOUT}, which is the same days with "
            "nothing curtailed and no battery"
        )
        if len(result.devices):
            text += ", and with the devices on their defaults"
    text += "."
    others = {
        column.title: result.intervals[name].sum()
        for name, column in result.columns.items()
        if column.kind == "cost" and name not in named("cost")
    }
    if any(others.values()):
        parts = ", ".join(f"{title} {cost:,.2f}" for title, cost in others.items() if cost)
        text += f" These costs are not on it: {parts}."
    if (rest := round(result.metrics["cost"] - total - sum(others.values()), 2)) > 0:
        text += f" Curtailment, wear and penalties cost a further {rest:,.2f}, which is not on it."
    table = result.intervals
    if (table["demand_kwh"] - table["pv_kwh"] > table["import_limit_kwh"]).any():
        text += (
            " Load that is shed at the import limit is on neither bill, so the lower bill may "
            "simply have served less."
        )
    return [text, " ".join(_explanations(result, bill))]


def _explanations(result: RunRecord, bill: pd.DataFrame) -> Iterator[str]:
    yield "Energy is the cost of imports less the credit for exports."
    if (bill.filter(like="surplus_kwh") > 0).any(axis=None):
        yield (
            "A surplus is what time-of-use periods exported or inherited beyond their imports. "
            "Net metering pays nothing for it, but may carry it to the next month."
        )
    for name in bill.filter(like="peak_time"):
        if (bill[name].dt.strftime("%Y-%m") < bill["month"]).any():
            yield "Where a peak is dated in an earlier month, the ratchet bills a share of it."
            break
    days = result.daily.index.to_period("M").value_counts(sort=False)
    parts = [
        f"{count} of the {month.days_in_month} days of {month.strftime('%B %Y')}"
        for month, count in days.items()
        if count < month.days_in_month
    ]
    if parts:
        yield (
            f"The run covers {' and '.join(parts)}, so monthly charges and tiers are prorated by "
            "that share, and a peak is the highest of those days alone."
        )
    if any(note.startswith("The bill is exact") for note in result.notes):
        yield "The bill is exact, but policies plan on an approximation of it; see the notes."
