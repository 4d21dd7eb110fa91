"""Users' meter files as a source of nodes."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridmatch.datasets.file_kinds import file_kind
from gridmatch.datasets.frames import every_series, read_frame
from gridmatch.datasets.intervals import fill_gaps, to_intervals
from gridmatch.datasets.meters import Hints, Meter, for_role, read_meters
from gridmatch.datasets.meters.roles import series_called
from gridmatch.datasets.node_tables import read_feeders
from gridmatch.datasets.published.catalog import named_by
from gridmatch.datasets.series import Log, MeterFile, epoch_seconds, listed
from gridmatch.datasets.synthetic.menus import TYPICAL_SAVINGS, load_shares, pv_shares
from gridmatch.datasets.weather import YearlyPV, yearly_pv
from gridmatch.experiments.assembly.input_files import InputFiles
from gridmatch.experiments.assembly.sources.source import Period, Source, rounded
from gridmatch.experiments.progress import Progress
from gridmatch.experiments.scenario.data_tables import MAX_DAYS, MeterSettings, TimeSettings
from gridmatch.experiments.scenario.files import matching
from gridmatch.experiments.scenario.frames import is_held
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.sim.assets import Bools, Feeder, Floats, Ints

Side = Literal["load", "pv"]
# The default import limit looks back this far at most.
_LOOKBACK_DAYS = 366
_LEAST_HISTORY_DAYS = 3
# Successive downloads may both hold the day between them.
_SHARED_BY_PIECES = pd.Timedelta(days=1)
_EMPTY_COLUMN = "is empty, and was left out"


@dataclass(eq=False)
class _MeterNode:
    """A measured series, or else a model that gives PV for any dates."""

    name: str
    side: Side
    path: Path
    series: Meter | YearlyPV


def meter_source(
    scenario: Scenario, settings: MeterSettings, input_files: InputFiles, progress: Progress
) -> Source:
    log, of_files = Log(), Log()
    nodes, timezone = _read(settings, scenario.time.timezone, input_files, of_files, progress)
    _refuse_downloads_in_pieces(nodes)
    period = _period(nodes, scenario.time, timezone)
    index, first = period.index(len(nodes))
    is_supply = np.array([node.side == "pv" for node in nodes])
    readings = _readings(nodes, index, first, period, settings.pv_kw, log)
    unread = np.isnan(readings)
    _report_gaps(nodes, unread, first, log)
    _report_negatives(nodes, readings[first:], log)
    settled = _settled_from(nodes, unread[:first], period, log)
    unread[first:] |= _unfinished(nodes, index[first:], period.step_minutes, log)
    output = np.nan_to_num(fill_gaps(np.maximum(readings, 0.0), index, timezone))
    output[:, is_supply] *= scenario.nodes.pv_scale

    peak_kw = output[:first, is_supply].max(axis=0) * 60 / period.step_minutes
    modules = np.ceil(peak_kw / scenario.nodes.module_kw).astype(np.int64)
    # A string that has shown no output yet is taken to be large enough for the exact levels.
    pv_menus = pv_shares(np.where(modules > 0, modules, 8))
    load_menu = load_shares(np.array([TYPICAL_SAVINGS]))[0]
    feeder, feeders = _network(settings.feeders, [node.name for node in nodes], log)
    loads, strings = int((~is_supply).sum()), int(is_supply.sum())
    return Source(
        title=f"{loads} load and {strings} PV meters",
        period=period,
        index=index,
        first=first,
        names=[node.name for node in nodes],
        kinds=[node.side for node in nodes],
        is_supply=is_supply,
        output_kwh=output,
        menus=[*[load_menu] * loads, *pv_menus],
        feeder=feeder,
        feeders=feeders,
        unread=unread,
        settled=settled,
        files=[
            *dict.fromkeys(node.path for node in nodes),
            *map(Path, filter(None, [settings.feeders])),
        ],
        notes=[
            "Assumed menus, unless a strategy table replaces them: a building can shed "
            + ", ".join(f"{share:.0%}" for share in load_menu[1:])
            + " of its load (GTR, VFD, DUTY and two combinations); a PV string switches off 1/8, "
            f"1/4, 1/2, 3/4 or all of its {scenario.nodes.module_kw:g} kW modules.",
            *log.notes,
            *of_files.notes,
        ],
        warnings=[*log.warnings, *of_files.warnings],
    )


def _read(
    settings: MeterSettings,
    timezone: str | None,
    input_files: InputFiles,
    log: Log,
    progress: Progress,
) -> tuple[list[_MeterNode], str]:
    """Every node, loads first, and the site's time zone."""
    hints = {item.name: getattr(settings, item.name, timezone) for item in fields(Hints)}
    fetched = _fetched(settings.load + settings.pv, log, progress)

    def files(patterns: tuple[str, ...], option: str) -> list[Path]:
        return matching(tuple(str(f) for p in patterns for f in fetched.get(p, [p])), option)

    jobs: list[tuple[Side, Path]] = [("load", path) for path in files(settings.load, "--load")]
    jobs += [("pv", path) for path in files(settings.pv, "--pv")]
    ratings = _published_ratings(fetched)
    asked = {"load": list(settings.load_columns), "pv": list(settings.pv_columns)}
    unmet = {side: set(names) for side, names in asked.items()}
    last = (
        {side: path for side, path in jobs if file_kind(path) is None}
        if any(unmet.values())
        else {}
    )
    nodes, zones, per_kw = [], set(), False
    said: dict[tuple[bool, str], list[str]] = {}
    for done, (side, path) in enumerate(jobs):
        progress("Reading files", done, len(jobs))
        facing: dict[str, Any] = {"tilt": settings.pv_tilt, "azimuth": settings.pv_azimuth}
        if side == "pv" and (model := yearly_pv(path, **facing)) is not None:
            if model.sized and settings.changed(["pv_tilt", "pv_azimuth"]):
                raise ValueError(f"{path} fixes its array's angles; remove pv_tilt and pv_azimuth")
            nodes.append(_MeterNode(path.stem, side, path, model))
            notes, warnings = model.notes, []
        else:
            pv_kw = settings.pv_kw
            if is_held(str(path)):
                file = input_files.read(path, read_frame, path, **hints)
            elif side == "pv" and path in ratings:
                file = input_files.read(path, _read_per_kw, path, asked[side], hints)
                pv_kw = pv_kw or ratings[path]
            else:
                file = input_files.read(path, read_meters, path, columns=asked[side], **hints)
            # A name need be in one of a side's files only; the last refuses any that is in none.
            own = [name for name in asked[side] if series_called(file, name)]
            unmet[side] -= set(own)
            if path == last.get(side):
                own += sorted(unmet[side])
            if is_held(str(path)) and not own:
                found = every_series(file, side, pv_kw)
            else:
                found = for_role(file, side, own, pv_kw)
            per_kw |= side == "pv" and any(meter.per_kw for meter in file.series)
            nodes += [_MeterNode(meter.name, side, path, meter) for meter in found]
            zones.add(file.timezone)
            # A column that the other side takes from this file is not left out.
            other: Side = "pv" if side == "load" else "load"
            taken = tuple(f"left out {name!r}:" for name in asked[other] if (other, path) in jobs)
            notes, warnings = file.notes, [w for w in file.warnings if not w.startswith(taken)]
            if any(path in paths for paths in fetched.values()):
                # These files span years. Their faults that matter are stated with their credit.
                quality = tuple(f"{meter.name}: " for meter in file.series)
                warnings = [text for text in warnings if not text.startswith(quality)]
                warnings = [text for text in warnings if not text.endswith(_EMPTY_COLUMN)]
        for serious, texts in ((False, notes), (True, warnings)):
            for text in texts:
                said.setdefault((serious, text), []).append(path.name)
    progress("Reading files", len(jobs), len(jobs))
    for (serious, text), names in said.items():
        where = (
            f"All {len(jobs)} files"
            if len(names) == len(jobs) > 2
            else listed([*dict.fromkeys(names)], 3)
        )
        named = len(names) == 1 and text.startswith(Path(names[0]).stem)
        (log.warn if serious else log.note)(text if named else f"{where}: {text}")
    angles = ["pv_tilt", "pv_azimuth"]
    idle = settings.changed(angles if per_kw else ["pv_kw", *angles])
    if idle and all(isinstance(node.series, Meter) for node in nodes):
        raise ValueError(f"meters.{idle[0]} is for a weather or PVWatts file, and --pv names none")
    if timezone is None and (len(zones) != 1 or None in zones):
        raise ValueError("the files do not agree on the site's time zone; pass --timezone")
    nodes = _on_one_side(nodes, [side for side, names in asked.items() if names])
    _name_apart(nodes)
    return nodes, timezone or str(zones.pop())


def _on_one_side(nodes: list[_MeterNode], named: list[str]) -> list[_MeterNode]:
    """Keep a series whose file went to both --load and --pv only on the side that names it."""

    def identity(node: _MeterNode) -> object:
        series = node.series
        return node.path.resolve(), (series.column, series.total_kwh) if isinstance(
            series, Meter
        ) else None

    loads, pv = ({identity(node) for node in nodes if node.side == side} for side in ("load", "pv"))
    twice = loads & pv
    if not twice or len(named) == 2:
        return nodes
    kept = [node for node in nodes if node.side in named or identity(node) not in twice]
    if not named or len({node.side for node in kept}) < 2:
        both = [node for node in nodes if node.side == "pv" and identity(node) in twice]
        raise ValueError(
            f"{both[0].path}: {listed([node.name for node in both])} would be both load and PV; "
            "name each side's series with --load-column and --pv-column"
        )
    return kept


def _fetched(patterns: tuple[str, ...], log: Log, progress: Progress) -> dict[str, list[Path]]:
    """The files of each pattern that names a published data set."""
    found = {}
    for pattern in patterns:
        if published := named_by(pattern):
            from gridmatch.datasets.published.download import fetch

            found[pattern] = fetch(*published, progress)
            log.note(f"{published[0].credit} {published[0].faults}".strip())
    return found


def _published_ratings(fetched: dict[str, list[Path]]) -> dict[Path, float]:
    """Return the kW installed for each published file that gives its PV in W for each kW."""
    ratings: dict[Path, float] = {}
    for pattern, paths in fetched.items():
        if published := named_by(pattern):
            known = published[0].pv_kw
            ratings |= {path: known[path.name] for path in paths if path.name in known}
    return ratings


def _read_per_kw(path: Path, columns: list[str], hints: dict[str, Any]) -> MeterFile:
    """Read a published file whose PV is in W for each kW installed, whatever the load's unit."""
    file = read_meters(path, columns=columns, **hints | {"unit": "W"})
    file.series = [replace(meter, per_kw=True) for meter in file.series]
    file.notes = [note for note in file.notes if "--unit" not in note]
    file.note("PV is in W for each kW installed, as its publisher states")
    return file


def _name_apart(nodes: list[_MeterNode]) -> None:
    """Tell nodes of one name apart by their side, else their file, else its folder."""
    tellers: tuple[Callable[[_MeterNode], str], ...] = (
        lambda node: node.side,
        lambda node: node.path.name,
        lambda node: node.path.resolve().parent.name,
    )
    for mark in tellers:
        marks: dict[str, set[str]] = {}
        for node in nodes:
            marks.setdefault(node.name, set()).add(mark(node))
        for node in nodes:
            if len(marks[node.name]) > 1:
                node.name = f"{node.name} ({mark(node)})"
    name, count = Counter(node.name for node in nodes).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{count} series are named {name!r}; rename their files or columns")


def _refuse_downloads_in_pieces(nodes: list[_MeterNode]) -> None:
    """Refuse successive files of one meter.

    As two nodes they would count the meter twice, since the gaps of each are filled.
    """
    for side in ("load", "pv"):
        meters = [
            (node.path, node.series)
            for node in nodes
            if node.side == side and isinstance(node.series, Meter)
        ]
        if not meters:
            continue
        one, early = min(meters, key=lambda pair: pair[1].end)
        other, late = max(meters, key=lambda pair: pair[1].start)
        follows = late.start >= early.end - _SHARED_BY_PIECES and late.start > early.start
        if follows and late.end > early.end and one != other:
            raise ValueError(
                f"{one.name} ends before {other.name} begins, or within a day of that. If they are "
                f"downloads of one meter, put them in one zip archive and give that to --{side}; "
                "if they are different meters, leave one out"
            )


def _period(nodes: list[_MeterNode], time: TimeSettings, timezone: str) -> Period:
    """The run's days. Each side must have readings from before its start to its end."""
    meters = [(node.side, node.series) for node in nodes if isinstance(node.series, Meter)]
    sides = [[meter for its, meter in meters if its == side] for side in ("load", "pv")]
    begins = max(min(meter.start for meter in side) for side in sides if side).tz_convert(timezone)
    ends = min(max(meter.end for meter in side) for side in sides if side).tz_convert(timezone)
    if ends <= begins:
        raise ValueError("the load and PV files have no dates in common")
    covered = f"the readings cover {begins:%Y-%m-%d %H:%M} to {ends:%Y-%m-%d %H:%M}"
    # A last day that lacks only its final hour is taken as whole.
    first_day, last_day = begins.date(), (ends + pd.Timedelta(hours=1)).date()
    span = (last_day - first_day).days
    lead = min(
        time.history_days, max(span // 2, _LEAST_HISTORY_DAYS + (begins != begins.normalize()))
    )
    start = time.start or first_day + timedelta(days=lead)
    if (start - first_day).days < 1 or (time.start is None and start >= last_day):
        raise ValueError(
            f"too little history: {covered}, and a run from {start} needs whole days of them "
            f"before it: {_LEAST_HISTORY_DAYS} for arima, or 1 with --forecast persistence; give "
            "another --start or longer files"
        )
    left = (last_day - start).days
    days = time.days or min(left, MAX_DAYS)
    if days > left or left < 1:
        mend = f"give --days {left} or less" if left > 0 else "give an earlier --start"
        raise ValueError(f"the run from {start} goes past the data: {covered}; {mend}")
    before = min((start - first_day).days, _LOOKBACK_DAYS)
    return Period(start, days, before, time.step_minutes, timezone)


def _readings(
    nodes: list[_MeterNode],
    index: pd.DatetimeIndex,
    first: int,
    period: Period,
    pv_kw: float | None,
    log: Log,
) -> Floats:
    """Return kWh by interval and node, with NaN in gaps.

    Loads come first, so that they can size any modelled PV.
    """
    step, table = period.step_minutes, np.empty((len(index), len(nodes)))
    loads = sum(node.side == "load" for node in nodes)
    for column, node in enumerate(nodes):
        if isinstance(node.series, Meter):
            table[:, column] = to_intervals(node.series, index, step)
            continue
        rating = pv_kw
        if rating is None and not node.series.sized:
            rating = rounded(np.nansum(table[:first, :loads], axis=1).max() * 60 / step)
            log.note(
                f"Assumed PV rating for {node.path.name}: {rating:,g} kW, the peak load before "
                "the start; --pv-kw sets it."
            )
        table[:, column] = node.series.on(index, step, period.timezone, capacity_kw=rating)
    return table


def _report_gaps(nodes: list[_MeterNode], unread: Bools, first: int, log: Log) -> None:
    if silent := [node.name for node, gaps in zip(nodes, unread.T, strict=True) if gaps.all()]:
        raise ValueError(
            f"{listed(silent)}: no reading in or before the run; leave that file out, or choose "
            "other dates"
        )
    for rows, when, tell in (
        (unread[first:], "in", log.warn),
        (unread[:first], "before", log.note),
    ):
        if counts := _counts(nodes, rows.sum(axis=0)):
            tell(
                f"Gaps {when} the run, filled from earlier readings and hidden from the "
                f"forecaster (intervals of {len(rows):,}): {counts}."
            )


def _settled_from(nodes: list[_MeterNode], unread: Bools, period: Period, log: Log) -> int:
    """Return the first row from which every meter has begun.

    Until then a meter counts as 0, which would pull down any default taken from the past. Meters
    that begin on the last day before the run are not waited for.
    """
    day = 1440 // period.step_minutes
    begins = np.where(unread.all(axis=0), len(unread), unread.argmin(axis=0))
    late = begins > len(unread) - day + 60 // period.step_minutes
    if late.any():
        names = listed([node.name for node, its in zip(nodes, late, strict=True) if its])
        log.warn(
            f"{names}: less than a day of readings before the start, so assumed limits and costs "
            "leave that out; any time before a meter's first reading counts as 0."
        )
    latest = int(begins[~late].max(initial=0))
    return latest if latest >= day else 0


def _unfinished(
    nodes: list[_MeterNode], index: pd.DatetimeIndex, step_minutes: int, log: Log
) -> Bools:
    """Mark the intervals that end inside a longer reading, which would give away the future."""
    ends = epoch_seconds(index) + 60 * step_minutes
    hidden = np.zeros((len(index), len(nodes)), dtype=np.bool_)
    for column, node in enumerate(nodes):
        if isinstance(node.series, Meter):
            starts = node.series.starts
            last = np.searchsorted(starts, ends) - 1
            hidden[:, column] = (last >= 0) & (starts[last] + node.series.seconds[last] > ends)
    if counts := _counts(nodes, hidden.sum(axis=0)):
        log.warn(
            "Readings longer than an interval were spread evenly, and reach the forecaster only "
            f"when they end (intervals hidden): {counts}. For hourly meters, consider "
            "--set time.step_minutes=60."
        )
    return hidden


def _report_negatives(nodes: list[_MeterNode], readings: Floats, log: Log) -> None:
    for side, name in (("pv", "PV"), ("load", "load")):
        negative = (readings < 0) & [node.side == side for node in nodes]
        if counts := _counts(nodes, negative.sum(axis=0)):
            log.warn(
                f"Negative {name} readings in the run were set to 0, "
                f"{-readings[negative].sum():,.4g} kWh in all (intervals): {counts}."
            )


def _counts(nodes: list[_MeterNode], counts: Ints, most: int = 12) -> str:
    order = [number for number in np.argsort(-counts, kind="stable") if counts[number]]
    shown = ", ".join(f"{nodes[number].name} {counts[number]:,}" for number in order[:most])
    return shown + (f" and {len(order) - most} more meters" if len(order) > most else "")


def _network(table: str | None, names: list[str], log: Log) -> tuple[Ints, list[Feeder]]:
    if table is None:
        return np.zeros(len(names), dtype=np.int64), [Feeder("main")]
    homes: dict[str, int] = {}
    feeders = []
    for number, given in enumerate(read_feeders(table, names)):
        homes |= dict.fromkeys(given.nodes, number)
        limits = (given.distributor_limit_kw, given.feeder_limit_kw)
        feeders.append(Feeder(given.name, *(math.inf if kw is None else kw for kw in limits)))
    if missing := [name for name in names if name not in homes]:
        raise ValueError(f"{table} has no row for {listed(missing)}; every node needs a feeder")
    if spare := [name for name in homes if name not in names]:
        log.warn(f"{Path(table).name} lists nodes that are not in the run: {listed(spare)}.")
    return np.array([homes[name] for name in names]), feeders
