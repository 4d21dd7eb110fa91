"""Each column of a run's intervals, once. The ledger, metrics, tables and reports follow from it.

docs/metrics.md describes them. A device declares its own columns in its own module.
"""

from dataclasses import dataclass
from typing import Literal, get_args

ColumnKind = Literal["supply", "load", "flow", "cost", "state"]


@dataclass(frozen=True)
class Column:
    """A figure that a run records in every interval.

    Attributes:
        name: Its name in ``result.intervals``. That of a cost ends in ``_cost``.
        title: What reports call it.
        unit: Such as "kWh"; empty for money and for counts.
        kind: A ``supply`` is energy given to the site's balance, and a ``load`` is energy taken
            from it. A ``flow`` is any other amount that adds up over time, and a ``cost`` is a part
            of the total cost. A ``state`` is a level, which does not add up.
        metric: Whether it is a metric too: its total, or the last value of a state.
    """

    name: str
    title: str
    unit: str
    kind: ColumnKind
    metric: bool = True

    def __post_init__(self) -> None:
        if self.kind not in get_args(ColumnKind):
            kinds = ", ".join(get_args(ColumnKind))
            raise ValueError(f"column {self.name}: kind must be one of {kinds}, not {self.kind!r}")
        if (self.kind == "cost") != self.name.endswith("_cost"):
            raise ValueError(f"column {self.name}: the names of costs, and no others, end in _cost")

    @property
    def heading(self) -> str:
        """The title with the unit."""
        return f"{self.title}, {self.unit}" if self.unit else self.title


# In the order of intervals.csv.
COLUMNS = (
    Column("demand_kwh", "demand", "kWh", "load"),
    Column("pv_kwh", "PV", "kWh", "supply"),
    Column("load_curtailed_kwh", "load curtailed", "kWh", "supply"),
    Column("pv_curtailed_kwh", "PV curtailed", "kWh", "load"),
    Column("charge_kwh", "charged", "kWh", "load", metric=False),
    Column("discharge_kwh", "discharged", "kWh", "supply", metric=False),
    Column("import_kwh", "imported", "kWh", "supply"),
    Column("export_kwh", "exported", "kWh", "load"),
    Column("unserved_kwh", "unserved", "kWh", "supply"),
    Column("spilled_kwh", "spilled", "kWh", "load"),
    Column("need_kwh", "need", "kWh", "flow", metric=False),
    Column("error_kwh", "signed curtailment error", "kWh", "flow"),
    Column("cost", "total cost", "", "flow"),
    Column("target_kwh", "target", "kWh", "flow", metric=False),
    Column("planned_kwh", "planned", "kWh", "flow", metric=False),
    Column("delivered_kwh", "delivered", "kWh", "flow", metric=False),
    Column("forecast_error_kwh", "signed forecast error", "kWh", "flow"),
    Column("algorithm_error_kwh", "signed algorithm error", "kWh", "flow"),
    Column("delivery_error_kwh", "signed delivery error", "kWh", "flow"),
    Column("curtailment_cost", "curtailment cost", "", "cost"),
    Column("switching_cost", "switching cost", "", "cost"),
    Column("market_cost", "market cost", "", "cost"),
    Column("demand_cost", "demand charges", "", "cost"),
    Column("fixed_cost", "fixed charges", "", "cost"),
    Column("wear_cost", "battery wear", "", "cost"),
    Column("penalty_cost", "penalties", "", "cost"),
    Column("forecast_net_kwh", "forecast net load", "kWh", "flow", metric=False),
    Column("import_limit_kwh", "import limit", "kWh", "state", metric=False),
    Column("export_limit_kwh", "export limit", "kWh", "state", metric=False),
    Column("event_asked_kwh", "asked in events", "kWh", "flow", metric=False),
    Column("event_delivered_kwh", "delivered in events", "kWh", "flow"),
    Column("event_credited_kwh", "credited in events", "kWh", "flow"),
    Column("shortfall_kwh", "shortfall in events", "kWh", "flow"),
    Column("network_excess_kwh", "beyond the network's limits", "kWh", "flow", metric=False),
    Column("buy_price", "buying price", "", "state", metric=False),
    Column("sell_price", "selling price", "", "state", metric=False),
    Column("stored_kwh", "left in storage", "kWh", "state"),
    Column("reserve_gap_kwh", "lacking of the reserve", "kWh", "state", metric=False),
    Column("switches", "strategy switches", "", "flow"),
    Column("forbidden_switches", "forbidden switches", "", "flow"),
    Column("infeasible", "infeasible plans", "", "flow", metric=False),
)

# These are there only on a site that they apply to.
STANDING_LOSS = Column("standing_loss_kwh", "standing loss", "kWh", "flow", metric=False)
DISCOMFORT = Column("discomfort_degree_hours", "discomfort", "degree-hours", "flow", metric=False)
WARMEST = Column("warmest_degrees", "warmest building", "degrees", "state", metric=False)
CO2 = Column("co2_kg", "carbon dioxide", "kg", "flow")
CARBON_COST = Column("carbon_cost", "carbon cost", "", "cost")
OPTIONAL = (STANDING_LOSS, DISCOMFORT, WARMEST, CO2, CARBON_COST)


def named(kind: ColumnKind, columns: tuple[Column, ...] = COLUMNS) -> tuple[str, ...]:
    """The names of the columns of one kind."""
    return tuple(column.name for column in columns if column.kind == kind)
