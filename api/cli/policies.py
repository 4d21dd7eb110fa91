from gridmatch.cli.terminal import print_table


def policies() -> None:
    """List the policies. All but mpc and adaptive are also solvers."""
    import pandas as pd

    from gridmatch.controllers.policies.registry import POLICIES
    from gridmatch.controllers.registry import SOLVERS
    from gridmatch.experiments.runs.policies import plugged_in

    rows = [(name, *about) for name, about in POLICIES.items()]
    others = (solver for name, solver in SOLVERS.items() if name not in POLICIES)
    rows += [(one.name, one.source, f"solver only: {one.guarantee}") for one in others]
    rows += [(name, "plug-in", "") for name in plugged_in()]
    print_table(pd.DataFrame(rows, columns=["name", "thesis", "what it promises"]))
    print("\nWith options: --policy 'min-cost[epsilon=0.01]'. Your own: --policy file.py:Class")
