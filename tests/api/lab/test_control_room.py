import html
import json
import re

import numpy as np
import pytest
from lab_student import moves_of

import gridmatch as gm

pytest.importorskip("marimo")

from gridmatch.lab.control_room import debrief, desk, levels, scoring
from gridmatch.lab.control_room.day import Day
from gridmatch.lab.control_room.menus import menu_tables
from gridmatch.lab.control_room.preview import preview
from gridmatch.lab.control_room.room import ControlRoom
from gridmatch.lab.course.workbook import Move, Play, Workbook
from gridmatch.lab.runs import outcome

DAY = 3771


def idle(level):
    day = Day(Play(level=level, day=DAY))
    while day.seen:
        day.run(day.rest)
    return day


def test_copying_the_rival_scores_par_and_doing_nothing_scores_0():
    rival = gm.simulate(levels.scenario(2, DAY), scoring.RIVAL)
    nothing = gm.simulate(levels.scenario(2, DAY), "none").metrics["regret"]
    due = pytest.approx(100 * (1 - rival.metrics["regret"] / nothing), abs=0.051)
    assert scoring.par(2, DAY) == due
    greedy = outcome(levels.scenario(2, DAY), "greedy")
    copied = Day(Play(level=2, day=DAY, moves=moves_of(greedy))).result()
    assert scoring.score(2, DAY, copied) == scoring.score(2, DAY, greedy) > 0
    assert scoring.score(2, DAY, idle(2).result()) == 0


def test_the_decisions_costs_are_never_negative_and_add_up_to_the_regret():
    day, rng = Day(Play(level=4, day=DAY)), np.random.default_rng(0)
    while day.seen:
        strategy = rng.integers(0, 6, 5).tolist()
        day.run(Move(strategy=strategy, discharge_kwh=rng.choice([-20.0, 0.0, 20.0])))
    dollars = [each.dollars for each in debrief.decisions(day, day.result())]
    assert sum(dollars) == pytest.approx(scoring.regret(4, DAY, day.result()))
    assert min(dollars) > -1  # hindsight's cost curves are right to a thousandth


def test_a_battery_emptied_just_before_the_outage_is_charged_to_the_hour_that_emptied_it():
    outage = levels.scenario(4, DAY).outages[0].start.hour

    def cost_of_the_hour_before(kwh):
        moves = idle(4).moves
        moves[outage - 1] = Move(strategy=[5, 5, 5, 0, 0], discharge_kwh=kwh)
        day = Day(Play(level=4, day=DAY, moves=moves))
        assert not day.result().intervals["unserved_kwh"].iloc[outage - 1]
        return debrief.decisions(day, day.result())[outage - 1].dollars

    # Each kWh would have saved 10 in the outage. It saved an import, and a fine in the event.
    lost = 0.95 * levels.BATTERY["initial_kwh"] * (10 - 0.15 - 5)
    assert cost_of_the_hour_before(60) - cost_of_the_hour_before(0) == pytest.approx(lost, abs=1)


def test_skipping_stops_for_a_notice_an_outage_and_any_likely_need():
    day, stops = Day(Play(level=4, day=DAY)), []
    while day.seen:
        stops += [day.seen.interval] * (not day.is_quiet())
        day.skip()
    table, scenario = day.result().intervals, day.scenario
    due = {scenario.events[0].start.hour - 2, scenario.outages[0].start.hour}
    assert due | set(np.flatnonzero(table["target_kwh"])) <= set(stops) and len(stops) < 20


def random_move(rng):
    return Move(strategy=rng.integers(0, 6, 5).tolist(), discharge_kwh=20 * rng.integers(-3, 4))


@pytest.mark.parametrize("level", levels.LEVELS)
def test_the_diagram_shows_the_flows_that_an_exact_forecast_would_give(level, monkeypatch):
    scenario, rng, met = levels.scenario, np.random.default_rng(level), set()
    monkeypatch.setattr(
        levels, "scenario", lambda *day: scenario(*day).replace({"forecast.name": "oracle"})
    )
    for number in (DAY, 4667):
        day, drawn = Day(Play(level=level, day=number)), []
        while day.seen:
            plan = preview(day.seen, move := random_move(rng))
            model = json.loads(html.unescape(re.search('"([^"]*)"', plan.diagram())[1]))
            drawn.append((plan, model["utility"]))
            day.run(move)
        result = day.result()
        # Nobody can foresee a drop-out. In the hours after it, it is known.
        surprises = result.events.query("event == 'drop-out'").index.floor("h")
        for (plan, utility), (time, row) in zip(drawn, result.intervals.iterrows(), strict=True):
            if time not in surprises:
                assert_drawn_as_settled(utility, row, result)
                assert plan.row["curtailment_cost"] == pytest.approx(row["curtailment_cost"])
                met |= {word for word in ("unserved", "spilled") if word in utility["alarm"]}
                met |= {"outage"} if utility["off"] else set()
    assert met == {"unserved", "spilled", *(["outage"] if level == 4 else [])}


def assert_drawn_as_settled(utility, row, result):
    """To within the rounding of the figures that are shown."""
    assert utility["kw"] == pytest.approx(row["import_kwh"] - row["export_kwh"], abs=0.51)
    assert utility["off"] == (row["import_limit_kwh"] == 0)
    for column, words in (("unserved_kwh", "go unserved"), ("spilled_kwh", "be spilled")):
        shown = re.search(rf"([\d.]+) kW would {words}", utility["alarm"])
        assert float(shown[1] if shown else 0) == pytest.approx(row[column], abs=0.051)
    for feeder in utility["parts"]:
        true = {
            "building": result.feeder_load_kwh.loc[row.name, feeder["name"]],
            "pv": -result.feeder_pv_kwh.loc[row.name, feeder["name"]],
        }
        if any(part["kind"] == "battery" for part in feeder["parts"]):
            true["battery"] = row["charge_kwh"] - row["discharge_kwh"]
        assert feeder["kw"] == pytest.approx(sum(true.values()), abs=0.51)
        for kind, kwh in true.items():
            flows = [part["kw"] for part in feeder["parts"] if part["kind"] == kind]
            assert sum(flows) == pytest.approx(kwh, abs=0.51 * len(flows))
        for part in feeder["parts"]:
            if part["kind"] != "battery":
                cut = result.curtailed_kwh.loc[row.name, part["name"]]
                assert part["cut_kw"] == pytest.approx(cut, abs=0.51)


@pytest.mark.parametrize("seed", range(4))
def test_what_an_event_is_said_to_be_owed_is_what_the_fine_is_reckoned_on(seed):
    day, rng = Day(Play(level=3, day=DAY)), np.random.default_rng(seed)
    last = day.scenario.events[0].start.hour + 2
    for _ in range(last):
        day.run(Move(strategy=[*rng.integers(0, 6, 3), 0, 0], discharge_kwh=rng.choice([-20, 20])))
    event, news = day.event(day.seen), desk.news(day, day.seen)[0].text
    assert f"{event.delivered_kwh:.1f} kWh delivered, {event.owed_kwh:.1f} to go" in news
    assert day.need_band(day.seen)[0] >= event.owed_kwh > 0
    day.run(day.rest)
    assert day.past()["shortfall_kwh"].iloc[last] == pytest.approx(min(event.owed_kwh, 150))
    assert day.event(day.seen) is None


def test_the_desk_gives_each_levels_prices_and_marks_the_side_in_need():
    for level in levels.LEVELS:
        text = desk.briefing(Day(Play(level=level, day=DAY)))
        assert all(price in text for price in ("$0.15", "$10.00", "$1.00"))
        assert ("$5.00" in text, "5%" in text) == (level >= 3, level >= 2)
    day, sides = Day(Play(level=1, day=DAY)), set()
    while seen := day.seen:
        load, pv = menu_tables(seen, day.rest, day.need_band(seen))
        if abs(need := seen.need_kwh[0]) > 1:
            assert (load.needed, pv.needed) == (need > 0, need < 0)
            sides.add(need > 0)
        day.run(day.rest)
    assert len(sides) == 2


def test_a_reload_carries_on_and_no_hour_is_played_twice(tmp_path):
    room = ControlRoom(Workbook(tmp_path))
    room.pick(2)
    room.choose(3)
    room.run(hour=0)
    room.run(hour=0)
    stale, again = room, ControlRoom(Workbook(tmp_path))
    assert [move.strategy for move in again.day.moves] == [[0, 0, 3, 0, 0]]
    again.run()
    stale.choose(1, node=0)
    stale.run()
    assert stale.day.moves == again.day.moves == Workbook(tmp_path).read().plays[0].moves
    again.new_day()
    assert again.day.number != stale.day.number and not again.day.moves


def test_a_marked_day_waits_to_be_asked_for_and_is_resumed_where_it_was_left(tmp_path):
    (tmp_path / "assignment.json").write_text(f'{{"days": {{"1": [{DAY}, 4667]}}}}')
    room = ControlRoom(Workbook(tmp_path))
    assert room.day.number not in (DAY, 4667)
    for act in (room.marked_day, room.run, room.new_day, room.marked_day):
        act()
    assert (room.day.number, len(room.day.moves)) == (DAY, 1)
    while room.day.seen:
        room.skip()
    room.marked_day()
    assert room.day.number == 4667 and "1 left" in room.draw()[0]
