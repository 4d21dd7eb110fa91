"""The SimPy world. State is arrays; processes carry what happens at its own time."""

import math
from functools import partial

import numpy as np
import simpy

from gridmatch.forecasting.base import Forecast, Forecaster
from gridmatch.sim.assets import Floats, Site
from gridmatch.sim.billing import Bill, Peak
from gridmatch.sim.clock import At, Phase, Process
from gridmatch.sim.commands import Orders, checked_command
from gridmatch.sim.curtailment import net_load
from gridmatch.sim.delivery import DeliveryEstimator
from gridmatch.sim.draws import RandomDraws
from gridmatch.sim.grid.plant import GridPlant
from gridmatch.sim.ledger import Ledger
from gridmatch.sim.plant import Plant
from gridmatch.sim.policy import Command, Observation
from gridmatch.sim.timeline import Event, Faults, Timeline


class World:
    """A site living through a timeline, paused whenever a decision is due.

    Read ``observation``, ``send`` a command, ``advance``, and repeat until ``observation`` is None.
    ``forecaster`` must be fitted to the time just before the first interval. Observations run
    ``horizon`` intervals ahead, and a policy may ask for more unless that is ``fixed``.
    """

    def __init__(
        self,
        site: Site,
        timeline: Timeline,
        forecaster: Forecaster,
        faults: Faults,
        seed: int = 0,
        horizon: int = 16,
        fixed: bool = False,
    ) -> None:
        self.site, self.timeline = site, timeline
        self.ledger = Ledger(site, timeline)
        self.observation: Observation | None = None
        self.bill = Bill(timeline.billing, site.step_hours) if timeline.billing else None
        self._forecaster, self._faults, self._horizon = forecaster, faults, horizon
        self._longest = horizon if fixed else len(timeline.index)
        self._env = simpy.Environment()
        self.grid: GridPlant | None = None
        if timeline.wiring is not None:
            self.grid = GridPlant(site, timeline, faults, self.ledger, timeline.wiring, self._env)
        self._plant = self.grid or Plant(site, timeline, faults, self.ledger)
        self._foresight = bool(getattr(forecaster, "is_oracle", False))
        self._draws = RandomDraws(site, faults, seed)
        self._delivery = DeliveryEstimator(site)
        self._start, self._step = timeline.index[0], site.step_minutes * 60
        self._end, self._left_today = self._step * len(timeline.index), timeline.left_today.tolist()
        self._interval = 0
        self._meter = np.full(len(site.names), np.nan)
        self._expected = np.zeros(len(site.names))
        self._too_warm_at = np.full(len(site.names), np.inf)
        self.devices = self._plant.devices
        # Whether the devices are about to be asked, and when they next change by themselves.
        self._asking, self._devices_due = False, math.inf
        if self.devices is not None:
            self._plant.on_change = self._ask_devices
            self._ask_devices()
        self._env.process(self._intervals())
        for event in timeline.events:
            if event.end > 0 and event.start < self._end:
                self._env.process(self._event(event))
        self.advance()

    def send(self, command: Command) -> None:
        """Check a command for this interval and put it on its way."""
        if self.observation is None:
            raise ValueError("the run is over")
        strategy, discharge, hold, _ = orders = checked_command(command, self.site)
        if self.grid is not None:
            self.grid.follow(command.volt_watt)
        elif command.volt_watt is not None:
            raise ValueError('Command.volt_watt needs a grid with power_flow = "loop"')
        plant, interval, faults = self._plant, self._interval, self._faults
        curtails = command.strategy is not None and bool(np.count_nonzero(strategy))
        self._record(self.observation, command, orders, curtails)
        in_flight = faults.delay_minutes * 60 >= self._step
        if curtails or in_flight or plant.curtailing:
            plant.delivery[:] = self._draws.delivery(interval, int(self.timeline.day[interval]))
            if faults.dropouts_per_hour:
                patience = self._draws.patience(interval)
                for node in np.flatnonzero(patience < self._step):
                    self._env.process(self._tire(int(node), int(patience[node])))
            self._watch_comfort()
        elif not self.devices and plant.already_follows(discharge, hold):
            return
        self._env.process(self._deliver(interval, orders))

    def advance(self) -> None:
        """Run until the next decision is due or the timeline ends."""
        self.observation = None
        while self.observation is None and self._env.peek() <= self._end:
            self._env.step()

    def _record(self, seen: Observation, command: Command, orders: Orders, curtails: bool) -> None:
        ledger, interval = self.ledger, self._interval
        if command.target_kwh is not None:
            ledger.target[interval] = command.target_kwh
        if command.planned_kwh is not None:
            ledger.planned[interval] = command.planned_kwh
        elif curtails:
            nominal = self.site.nominal(self._expected, orders.strategy)
            ledger.planned[interval] = (nominal * self.site.sign).sum()
        flow = sum(orders.discharge.tolist())
        if orders.hold.on:
            exchange = ledger.forecast_net[interval] - ledger.planned[interval] - flow
            flow += exchange - min(max(exchange, orders.hold.least), orders.hold.most)
            least, most = np.reshape([one.flows for one in seen.batteries], (-1, 2)).sum(axis=0)
            flow = min(max(flow, least), most)
        if flow:
            ledger.planned_discharge[interval] = flow
        if command.infeasible:
            ledger.infeasible[interval] = command.infeasible

    def _intervals(self) -> Process:
        for interval in range(len(self.timeline.index)):
            # Whatever else is due in this instant comes between the meters and the forecast.
            if self._env.peek() == self._env.now:
                yield At(self._env, interval * self._step, Phase.FORECAST)
            self._interval = interval
            forecast = self._observe(interval)
            yield At(self._env, (interval + 1) * self._step, Phase.METER)
            self._read_meters(interval, forecast)

    def _observe(self, interval: int) -> Forecast:
        terms = self._plant.terms.ahead(interval, self._horizon)
        self.ledger.announced[interval] = terms[:, 0]
        seen = self.observation = self._view(interval, terms)
        if self.devices is not None:
            self.ledger.target[interval] = seen.need_kwh[0]
        self._expected[:] = seen.forecast.mean[0]
        self.ledger.forecast_net[interval] = net_load(self._expected, self.site.sign)
        return seen.forecast

    def _look_ahead(self, interval: int, horizon: int) -> Observation:
        if self._env.now != interval * self._step:
            raise ValueError("an observation can look ahead only while its interval is decided")
        return self._view(interval, self._plant.terms.ahead(interval, min(horizon, self._longest)))

    def _view(self, interval: int, terms: Floats) -> Observation:
        plant, horizon = self._plant, terms.shape[1]
        forecast = self._forecaster.predict(horizon)
        if forecast.mean.shape != (horizon, len(self._meter)):
            raise ValueError(
                f"the forecaster must predict shape {(horizon, len(self._meter))}, "
                f"not {forecast.mean.shape}"
            )
        import_limit, export_limit, buy_price = terms[0], terms[1], terms[2]
        sell_price, target, setpoint = terms[3], terms[4], terms[5]
        peaks: tuple[Peak, ...] = ()
        if self.bill is not None:
            statement = self.bill.at(interval)
            statement.show_tier(interval, buy_price, sell_price)
            peaks = statement.peaks(interval, horizon)
        seen = Observation(
            site=self.site,
            interval=interval,
            start=self._start,
            left_today=self._left_today[interval],
            forecast=forecast,
            import_limit_kwh=import_limit,
            export_limit_kwh=export_limit,
            buy_price=buy_price,
            sell_price=sell_price,
            event_kwh=target,
            make_up_kwh=plant.terms.make_up(interval, target),
            setpoint_kwh=setpoint,
            distributor_limit_kwh=plant.distributor_limit.copy(),
            feeder_limit_kwh=plant.back_limit.copy(),
            feeder_online=plant.terms.feeder_online.copy(),
            strategy=plant.strategy.copy(),
            available=plant.available.copy(),
            stored_kwh=plant.stored.copy(),
            meter_kwh=self._meter.copy(),
            warmth_degrees=plant.warmth.copy(),
            _delivery=self._delivery,
            utility_online=plant.terms.utility_online,
            demand_charges=peaks,
            _ahead=partial(self._look_ahead, interval),
        )
        if self.grid is not None:
            seen.grid = self.grid.view(interval, self._foresight)
        if self.timeline.carbon is not None:
            seen.carbon_kg_per_kwh = self.timeline.carbon[interval : interval + horizon].copy()
            seen.buy_price += self.site.carbon_per_kg * seen.carbon_kg_per_kwh
        if self.devices is not None:
            now = interval * self._step
            seen.devices = self.devices.views(now)
            seen.device_load_kwh, seen.standby_kwh = self.devices.outlook(now, now + self._step)
        return seen

    def _read_meters(self, interval: int, forecast: Forecast) -> None:
        plant, ledger, site = self._plant, self.ledger, self.site
        plant.advance(self._env.now)
        ledger.stored[interval], ledger.discharged[interval] = plant.stored, plant.discharged
        if self.bill is not None:
            self._charge(self.bill, interval)
        if (carbon := self.timeline.carbon) is not None:
            ledger.rows[interval]["co2_kg"] = ledger.rows[interval]["import_kwh"] * carbon[interval]
        baseline = self.timeline.output_kwh[interval].copy()
        if self.timeline.unread is not None:
            baseline[self.timeline.unread[interval]] = np.nan
        if self._faults.missing_probability:
            baseline[self._draws.unread(interval)] = np.nan
        self._meter = baseline - plant.curtailed if plant.disturbed else baseline.copy()
        self._delivery.record(forecast, plant.strategy if plant.curtailing else None, self._meter)
        if plant.terms.running and (row := ledger.rows[interval])["event_asked_kwh"]:
            known = row["discharge_kwh"] - row["charge_kwh"] + row["cut_off_kwh"]
            known += ledger.device_flow[interval].clip(min=0).sum()
            plant.terms.estimate(self._delivery.response(plant.touched) + known)
        if site.comfort:
            ledger.rows[interval]["warmest_degrees"] = plant.warmth.max()
            baseline = np.where(plant.touched, baseline, self._meter)
        if plant.disturbed:
            ledger.strategy[interval] = plant.strategy
            ledger.curtailed[interval] = plant.curtailed
            ledger.node_curtailed += plant.curtailed
            # Modules left on show what the whole string would make; a building has no such sample.
            baseline[plant.touched & ~(site.is_supply & (self._meter > 1e-9))] = np.nan
            plant.curtailed[:], plant.touched[:] = 0.0, False
        self._forecaster.update(baseline)

    def _charge(self, bill: Bill, interval: int) -> None:
        row = self.ledger.rows[interval]
        flows = float(row["import_kwh"]), float(row["export_kwh"])
        added = bill.at(interval).add(interval, *flows, settled=float(row["market_cost"]))
        row["market_cost"] += added.tiers
        row["demand_cost"], row["fixed_cost"] = added.demand, added.fixed

    def _deliver(self, interval: int, orders: Orders) -> Process:
        arrival = interval * self._step + round(self._faults.delay_minutes * 60)
        yield At(self._env, arrival, Phase.COMMAND)
        if arrival >= self._end:
            return
        plant, strategy = self._plant, orders.strategy
        if self._faults.loss_probability and (differs := strategy != plant.strategy).any():
            lost = self._draws.lost(interval) & differs & plant.available
            strategy = np.where(lost, plant.strategy, strategy)
            for node in np.flatnonzero(lost):
                self.ledger.note(arrival, "command lost", self.site.names[node])
        plant.obey(arrival, orders._replace(strategy=strategy))
        self._watch_comfort()

    def _ask_devices(self) -> None:
        """Have the devices make new offers, when all else in this instant has happened."""
        if not self._asking:
            self._asking = True
            self._env.process(self._offers())

    def _offers(self) -> Process:
        now = int(self._env.now)
        yield At(self._env, now, Phase.DEVICES)
        self._asking = False
        if self.devices is None or now >= self._end:
            return
        end = (now // self._step + 1) * self._step
        due = self._devices_due = self.devices.plan(now, end, self._plant.trial)
        if due < end:
            yield At(self._env, math.ceil(due), Phase.END)
            # Other offers may have taken the place of these since.
            if self._devices_due == due:
                self._plant.advance(self._env.now)

    def _watch_comfort(self) -> None:
        """Foresee who leaves the comfort band in this interval, unless something changes first."""
        if (comfort := self.site.comfort) is None:
            return
        now = int(self._env.now)
        self._too_warm_at = now + self._plant.seconds_to_band()
        for node in np.flatnonzero(self._too_warm_at < (now // self._step + 1) * self._step):
            self._env.process(self._overheat(int(node), comfort.dropout_minutes))

    def _overheat(self, node: int, minutes: float) -> Process:
        second = int(self._too_warm_at[node])
        yield At(self._env, second, Phase.DROPOUT)
        if self._too_warm_at[node] == second:
            yield from self._drop_out(node, minutes)

    def _tire(self, node: int, after: int) -> Process:
        yield At(self._env, int(self._env.now) + after, Phase.DROPOUT)
        yield from self._drop_out(node, self._faults.dropout_minutes)

    def _drop_out(self, node: int, minutes: float) -> Process:
        env, plant = self._env, self._plant
        if not plant.strategy[node]:
            return
        plant.advance(env.now)
        plant.drop(node)
        self.ledger.node_dropouts[node] += 1
        self.ledger.note(env.now, "drop-out", self.site.names[node])
        yield At(env, int(env.now) + round(minutes * 60), Phase.END)
        plant.available[node] = True
        self.ledger.note(env.now, "return", self.site.names[node])

    def _event(self, event: Event) -> Process:
        env, plant, ledger = self._env, self._plant, self.ledger
        kind = "outage" if event.notice is None else "event"
        if event.notice is not None:
            yield At(env, event.notice, Phase.NOTICE)
            plant.terms.announce(event)
            ledger.note(env.now, "notice", event.name)
        start, end = max(event.start, 0), min(event.end, self._end)
        asked = event.target_kw * (end - start) / 3600
        yield At(env, start, Phase.START)
        plant.advance(start)
        plant.terms.start(event)
        plant.follow_outages()
        ledger.note(start, f"{kind} starts", event.name, asked or np.nan)
        yield At(env, end, Phase.END)
        plant.advance(end)
        account = plant.terms.end(event)
        plant.follow_outages()
        missing = min(max(account.asked - account.credited, 0.0), account.asked)
        ledger.rows["shortfall_kwh"][(end - 1) // self._step] += missing
        ledger.note(end, f"{kind} ends", event.name, account.delivered if asked else np.nan)
        if event.baseline_error_kwh is not None:
            ledger.note(end, f"credited by {event.baseline}", event.name, account.credited)
