"""The part of a run's report that shows its AC power flow."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from gridmatch._names import counted
from gridmatch.experiments.report import style
from gridmatch.experiments.report.page import Drawing, Section
from gridmatch.experiments.report.run.figures import edges, finish
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim.grid.ledger import CASES, FAILED, SKIPPED, SOLVED

# Each measure's column, what its breach is called, and its axis.
_MEASURES = (
    ("trafo_loading_percent", "transformer overload", "worst transformer\n% of rating"),
    ("line_loading_percent", "line overload", "worst line\n% of rating"),
    ("max_voltage_pu", "over-voltage", "highest voltage\nper unit"),
    ("min_voltage_pu", "under-voltage", "lowest voltage\nper unit"),
)
_LOOKS = (("without control", style.ORANGE), ("with control", style.BLUE))


def power_flow_section(result: RunRecord) -> Section:
    study = result.studies["power_flow"]
    status = study[[f"{case}_status" for case in CASES]]
    both = study[status.eq(SOLVED).all(axis=1)]
    measures = [item for item in _MEASURES if _pair(study, item[0]).notna().any(axis=None)]
    text = [_verdict(both, [item[:2] for item in measures]), *_coverage(status)]
    text.append(
        "Without control, nothing is curtailed and storage is idle. With control is after the "
        "policy's curtailment and storage, but before settlement spills or sheds anything to "
        "protect the network"
        + (
            ", and before any inverter trips. "
            if "buses" in result.studies
            else ". Outages are not applied. "
        )
        + "Taps stay where they are. Voltages are judged by each bus's own band, or else 0.9 to "
        "1.1. power_flow.csv has every interval."
    )
    if _bands_differ(both):
        text.append(
            "Bands differ between buses here: in some intervals a bus breaks its own although "
            "the highest and lowest voltages shown keep to theirs."
        )
    if not measures:
        return Section("AC power flow", text)
    table = pd.DataFrame([_row(study, name, breach) for name, breach, _ in measures])
    figure = Drawing("power-flow", partial(_figure, result, measures))
    return Section("AC power flow", text, table=table, figure=figure)


def _intervals(count: int) -> str:
    return counted(count, "interval")


def _pair(study: pd.DataFrame, name: str) -> pd.DataFrame:
    return study[[f"{case}_{name}" for case in CASES]].set_axis(CASES, axis=1).astype(float)


def _limits(study: pd.DataFrame, name: str) -> pd.DataFrame:
    """The limit of the worst element. Saved runs without one were judged by the full rating."""
    limit = "_limit_".join(name.rsplit("_", 1))
    if f"{CASES[0]}_{limit}" not in study:
        return pd.DataFrame(100.0, study.index, CASES)
    return _pair(study, limit)


def _breaches(study: pd.DataFrame, name: str) -> tuple[pd.Series, pd.Series]:
    """Whether each interval breaks the limit, without control and with it."""
    counted = {"max_voltage_pu": "buses_over", "min_voltage_pu": "buses_under"}
    if name in counted:
        over = _pair(study, counted[name]) > 0
    else:
        over = _pair(study, name) > _limits(study, name)
    return over[CASES[0]], over[CASES[1]]


def _bands_differ(study: pd.DataFrame) -> bool:
    high = _pair(study, "max_voltage_pu") <= _pair(study, "max_voltage_limit_pu")
    low = _pair(study, "min_voltage_pu") >= _pair(study, "min_voltage_limit_pu")
    unseen = (high & _pair(study, "buses_over").gt(0)) | (low & _pair(study, "buses_under").gt(0))
    return bool(unseen.any(axis=None))


def _verdict(both: pd.DataFrame, measures: list[tuple[str, str]]) -> str:
    if both.empty:
        return "No interval was solved both with and without control, so they cannot be compared."
    sentences = []
    for name, breach in measures:
        before, after = _breaches(both, name)
        added = f"causes {(after & ~before).sum():,}"
        if before.any():
            sentences.append(
                f"Of {_intervals(before.sum())} with {breach}, control removes "
                f"{(before & ~after).sum():,} and leaves {(before & after).sum():,}"
                + (f"; it also {added}" if (after & ~before).any() else "")
            )
        elif after.any():
            sentences.append(f"There is no {breach} without control, but control {added}")
    clear = "No overload and no voltage outside its band, with or without control"
    return ". ".join(sentences or [f"{clear}, in the {_intervals(len(both))} solved"]) + "."


def _coverage(status: pd.DataFrame) -> list[str]:
    text, tried = [], int(status.ne(SKIPPED).any(axis=1).sum())
    if tried < len(status):
        text.append(
            f"To bound the time, {tried:,} of {len(status):,} intervals were tried: half spread "
            "over the run, and half where the site or a feeder carries the most. Counts are of "
            "these alone, and do not scale up to the run."
        )
    without, with_it = status.eq(FAILED).sum()
    if without or with_it:
        text.append(
            f"The power flow did not converge in {_intervals(without)} without control and "
            f"{with_it:,} with it, which usually means far more power than the network can carry. "
            "The comparison above needs both cases solved; the table counts each case's own solved "
            "intervals. The true worst values may lie among the unsolved ones."
        )
    return text


def _row(study: pd.DataFrame, name: str, breach: str) -> dict[str, object]:
    row: dict[str, object] = {"limit": breach}
    for (look, _), over in zip(_LOOKS, _breaches(study, name), strict=True):
        row[f"intervals {look}"] = int(over.sum())
    for (look, _), (case, values) in zip(_LOOKS, _pair(study, name).items(), strict=True):
        row[f"worst {look}"] = None
        if values.notna().any():
            when = values.idxmin() if name.startswith("min") else values.idxmax()
            amount = f"{values[when]:.3f} pu" if name.endswith("pu") else f"{values[when]:.1f}%"
            place = study.loc[when, f"{case}_{name.rpartition('_')[0]}_at"]
            row[f"worst {look}"] = f"{amount} at {place}"
    return row


def _figure(result: RunRecord, measures: list[tuple[str, str, str]]) -> Figure:
    study = result.studies["power_flow"]
    x = edges(result, slice(None))
    middles, sampled = (x[:-1] + x[1:]) / 2, study[f"{CASES[0]}_status"].eq(SKIPPED).any()
    figure, axes = style.panels(len(measures), height=0.9 + 1.5 * len(measures), sharex=True)
    for axis, (name, _, title) in zip(axes, measures, strict=True):
        for (look, colour), (case, values) in zip(_LOOKS, _pair(study, name).items(), strict=True):
            # The first is drawn wider, so that it shows where the two agree.
            width = 2.4 if case == CASES[0] else 1.1
            if sampled:
                axis.plot(middles, values.to_numpy(), ".", color=colour, ms=3 * width, label=look)
            else:
                axis.stairs(values, x, baseline=None, color=colour, linewidth=width, label=look)
        levels = _limits(study, name).melt()["value"].dropna().unique()
        for number, level in enumerate(levels):
            label = None if number else "limit"
            axis.axhline(level, color=style.BLACK, linestyle="--", linewidth=1, label=label)
        failed = study[[f"{case}_status" for case in CASES]].eq(FAILED).any(axis=1).to_numpy()
        if failed.any():
            axis.vlines(
                middles[failed],
                0,
                1,
                transform=axis.get_xaxis_transform(),
                color=style.GREY,
                alpha=0.4,
                label="not converged",
            )
        axis.set_ylabel(title)
        finish(axis, legend=axis is axes[0], result=result)
        axis.set_xlim(x[0], x[-1])
    return figure
