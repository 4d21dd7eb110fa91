"""10. Charging a car park

Queue the cars by hand under a limit, meet the usual rules, and see who loses when drivers misstate
their departures.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="10. Charging a car park")


@app.cell
def _():
    import marimo as mo

    from gridmatch.lab import car_park
    from gridmatch.lab.course.car_queue import CarQueue
    from gridmatch.lab.course.worksheet import Control, Worksheet

    sheet = Worksheet(car_park.TOPIC)
    return CarQueue, Control, car_park, mo, sheet


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 10. Charging a car park

    ## The idea

    A car park has a charging station at every space, but its supply cannot feed them all at once.
    Most cars stay longer than they need to charge, so some can wait. The question is which. What a
    car still lacks when it leaves is **unmet**.

    Here a station is either off or gives 7 kW, and the **limit** is 14 kW, so two cars charge at a
    time. They are the first two in a **queue**, among those that are there and not yet full.

    ## The equation

    At time $t$, a car that leaves at time $d$ still needs $e$ kWh from a station of $r$ kW. Its
    **laxity** is the time that it can afford to wait:

    $$\ell = (d - t) - \frac{e}{r}.$$

    Laxity stays the same while the car charges, and falls while it waits. Once it is below 0, the
    car cannot leave full.

    ## A worked example

    It is 9:00. One car leaves at 12:00 and needs 7 kWh, so its laxity is 3 - 1 = 2 hours. Another
    leaves at 13:00 and needs 24.5 kWh, so its laxity is 4 - 3.5 = 0.5 hours. The second leaves
    later, and yet is in the greater hurry.

    ## Order the cars

    These six synthetic cars are queued as they arrive. Move them up and down, and leave as little
    unmet as you can. All can be filled, though perhaps not by one order that lasts all day.
    """)


@app.cell
def _(CarQueue, sheet):
    queue = CarQueue(sheet)
    queue


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Predict, try, explain

    A real car park follows a rule. Each of these sorts its queue again every quarter of an hour,
    and whenever a car arrives, leaves or is full.

    - `first-come` serves the cars in order of arrival.
    - `earliest-deadline` serves those that leave soonest.
    - `least-laxity` serves those with the least laxity.

    You were told when each car really leaves. A rule knows only the departure that a driver
    **states** on arriving, and that may be wrong.
    """)


@app.cell
def _(sheet):
    sheet.predict(
        "One driver claims to leave hours earlier than they really do. Under least-laxity, who "
        "goes short?",
        ["that driver", "other drivers", "nobody"],
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    Compare the rules while all statements are true. Then let two drivers state too late a
    departure, and one too early a departure. The cars really come and go as before.
    """)


@app.cell
def _(Control, car_park, sheet):
    sheet.explore(
        car_park.explore,
        statements=Control("Statements", car_park.STATEMENTS, "all true"),
        rule=Control("Rule in the chart", car_park.RULES, "least-laxity"),
    )


@app.cell
def _(sheet):
    sheet.explain("Who loses by each kind of wrong statement, and what would you state yourself?")


@app.cell
def _(sheet):
    sheet.questions()


if __name__ == "__main__":
    app.run()
