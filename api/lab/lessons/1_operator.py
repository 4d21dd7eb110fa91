"""1. Be the operator

Run a small microgrid through a day, with a battery, an event and an outage as you get better, and
see what hindsight would have done.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="full", app_title="1. Be the operator")


@app.cell
def _():
    import marimo as mo

    from gridmatch.lab.control_room import questions
    from gridmatch.lab.control_room.room import ControlRoom
    from gridmatch.lab.course.worksheet import Worksheet

    sheet = Worksheet(questions.TOPIC)
    return ControlRoom, mo, sheet


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 1. Be the operator

    Read this once, predict, and then run a synthetic site in [the control room](#the-control-room).

    ## The idea

    A **microgrid** is a site with its own solar panels (PV) and one connection to the utility. Its
    **one-line diagram** shows power flowing from the utility, through a transformer on each
    **feeder**, to the buildings. Each building or string of PV modules is a **node**.

    To **curtail** a node is to make it use or produce less. A node offers only a few fixed steps,
    its **strategies**: a building can raise its thermostats, slow its fans or cycle its plant, and
    a string can switch off some of its modules. Curtailing has a cost, and deep cuts cost more for
    each kWh. A **policy** is a rule that picks the strategies each hour. Here the policy is you.

    You decide on a forecast. Then the truth arrives, and **settlement** balances the site by
    force: load beyond the utility's limit is cut off (**unserved**), and PV that nobody can take
    is **spilled**. All money is in dollars. An hour at 1 kW is 1 kWh, so here the two read alike.

    The forecast is never exact, so it comes with a **band**: the range in which the forecaster
    expects the truth to fall four times in five. If the forecast is 460 kWh, the band 440 to 480
    and the limit 400, expect to have to cut between 40 and 80 kWh. A wide band is a doubtful
    forecast. The chart shades the band, and a thin line shows it on the bar of the need.

    ## The equation

    With demand $D$, PV $P$ and the utility's limit $L$, all in kWh, the **need** in an hour is

    $$N = \begin{cases} D - P - L & \text{if } D - P > L \text{ (cut load)} \\
    D - P & \text{if } D - P < 0 \text{ (cut PV)} \\ 0 & \text{otherwise.} \end{cases}$$

    An hour costs its curtailment, plus 0.15 dollars for each kWh imported, 10 for each kWh
    unserved and 1 for each kWh spilled.

    ## A worked example

    Demand is 500 kWh, PV 40 and the limit 400, so the need is 60 kWh. Doing nothing leaves 60 kWh
    unserved, and the hour costs 600 + 0.15 x 400 = 660 dollars. Curtailing 50 kWh for 70 dollars
    leaves 10 unserved, and the hour costs 70 + 100 + 60 = 230 dollars.

    ## Predict, try, explain
    """)


@app.cell
def _(sheet):
    sheet.predict(
        "In an hour of shortage, where should your plan aim?",
        ["below the forecast need", "at the forecast need", "above the forecast need"],
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## The control room

    Play level 1 on two practice days, aiming differently, and read each debrief. Then try the
    other levels.
    """)


@app.cell
def _(ControlRoom, sheet):
    room = ControlRoom(sheet.workbook, after=sheet.prediction)
    room


@app.cell
def _(sheet):
    sheet.explain("Which aim did better, and why did neither reach 100?")


@app.cell
def _(sheet):
    sheet.questions()


if __name__ == "__main__":
    app.run()
