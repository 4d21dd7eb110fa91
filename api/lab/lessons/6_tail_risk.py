"""6. Storage and tail risk

Measure the worst days, and see that how a battery is used matters as much as its size.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="6. Storage and tail risk")


@app.cell
def _():
    import marimo as mo

    from gridmatch.lab import tail_risk
    from gridmatch.lab.exercises import check

    site = tail_risk.SITE
    return check, mo, site, tail_risk


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    # 6. Storage and tail risk

    **Goal:** measure the worst days, and see that how a battery is used matters as much as its
    size.

    Six synthetic buildings run for 40 days on an oracle's forecasts with 5% error added. A
    **planned** battery moves only as the policy commands, on the forecast. One held for
    **recourse** waits, and covers whatever shortage is left once the truth is known.

    **VaR** at 95% is the cost that 95% of days do not exceed. **CVaR** is the mean of the worst 5%,
    which here is only two days, so take it as a rough figure.
    """)


@app.cell
def _(mo, tail_risk):
    capacity = mo.ui.slider(
        0, 400, 50, value=100, label="Battery, kWh", show_value=True, debounce=True
    )
    role = mo.ui.radio(tail_risk.ROLES, value="planned", label="Role", inline=True)
    mo.hstack([capacity, role], justify="start", wrap=True, gap=2)
    return capacity, role


@app.cell
def _(capacity, role, site, tail_risk):
    tail_risk.view(site, capacity.value, role.value)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Exercises

    These are the four days with most unserved energy when there is no battery.
    """)


@app.cell
def _(site, tail_risk):
    tail_risk.worst_days(site)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **1.** What is the CVaR at 95% of daily unserved energy, in kWh?
    """)


@app.cell
def _(mo):
    answer1 = mo.ui.number(value=None, label="Your answer")
    answer1
    return (answer1,)


@app.cell
def _(answer1, check, site, tail_risk):
    check(
        answer1.value,
        lambda: tail_risk.season(site, 0).metrics["cvar95_daily_unserved_kwh"],
        within=1,
        hint="5% of 40 days is two days. Take the mean of the worst two.",
        why="VaR says where the tail begins; CVaR says how bad it is inside.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **2.** With 200 kWh, which role leaves less load unserved?
    """)


@app.cell
def _(mo, tail_risk):
    answer2 = mo.ui.radio(tail_risk.ROLES, value=None)
    answer2
    return (answer2,)


@app.cell
def _(answer2, check, site, tail_risk):
    check(
        answer2.value,
        lambda: tail_risk.safer_role(site, 200),
        hint="Set the battery to 200 and compare the last column under each role.",
        why="A planned battery stands in for curtailment that was foreseen. Only one held "
        "back can meet what was not.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **3.** Which is the smallest battery on the slider that, held for recourse, leaves nothing
    unserved?
    """)


@app.cell
def _(mo):
    answer3 = mo.ui.number(value=None, label="Your answer")
    answer3
    return (answer3,)


@app.cell
def _(answer3, check, site, tail_risk):
    check(
        answer3.value,
        lambda: tail_risk.enough(site, range(0, 401, 50)),
        hint="Choose recourse, and move the slider until the last column just reaches 0.",
        why="It is sized by the worst of these 40 days. A longer record may well hold a worse one.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    [All lessons](../)
    """)


if __name__ == "__main__":
    app.run()
