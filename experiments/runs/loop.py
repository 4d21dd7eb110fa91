"""What a power flow in the loop adds to a run's result."""

from gridmatch._names import counted
from gridmatch.experiments.runs.record import RunRecord
from gridmatch.sim.grid.ledger import GridLedger
from gridmatch.sim.metrics import gini


def add_loop(result: RunRecord, ledger: GridLedger) -> None:
    """Add the power flow's columns, tables and metrics, which docs/voltage.md describes."""
    network, bus, nodes = ledger.wiring.network, ledger.wiring.node_bus, result.nodes
    result.intervals["losses_kwh"] = ledger.losses_kwh
    result.intervals["tripped_kwh"] = ledger.tripped_kwh
    nodes["bus"] = [network.names[number] for number in bus]
    nodes["distance_km"] = network.distance_km[bus]
    nodes["trips"], nodes["tripped_kwh"] = ledger.node_trips, ledger.node_tripped
    nodes["lost_kwh"] = nodes["curtailed_kwh"] + ledger.node_lost
    result.studies |= ledger.tables(result.intervals.index)
    made = nodes[nodes["side"].eq("pv") & nodes["kind"].ne("negative load")].query("output_kwh > 0")
    result.metrics |= {
        "voltage_violations": int(ledger.out_of_band.sum()),
        "loading_violations": int(ledger.overloaded.sum()),
        "failed_flows": int(ledger.failed.sum()),
        "trips": int(ledger.node_trips.sum()),
        "tripped_kwh": float(ledger.tripped_kwh.sum()),
        "losses_kwh": float(ledger.losses_kwh.sum()),
        "pv_lost_kwh": result.metrics["pv_curtailed_kwh"] + result.metrics["spilled_kwh"],
        "gini_pv_lost": gini(made["lost_kwh"].clip(lower=0) / made["output_kwh"]),
    }
    if failed := int(ledger.failed.sum()):
        first = result.intervals.index[ledger.failed.argmax()]
        result.warnings.append(
            f"The power flow did not converge in {counted(failed, 'interval')}, first at "
            f"{first:%Y-%m-%d %H:%M}. That means far more power than the network can carry. "
            "Losses, trips and overloads may go uncounted there, so the cost is too low."
        )
