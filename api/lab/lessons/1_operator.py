"""1. Be the operator

Keep a small site within its limits through a cloudy day, and see your score beside the
policies'.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="1. Be the operator")


@app.cell
def _():
    import marimo as mo

    from gridmatch.lab import shift
    from gridmatch.lab.exercises import check
    from gridmatch.lab.runs import outcome

    site = shift.SITE
    return check, mo, outcome, shift, site


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    # 1. Be the operator

    **Goal:** keep a small site within its limits through a cloudy day, and see your score
    beside the policies'.

    You run three buildings and two PV strings on a synthetic campus. The utility supplies up to
    410 kWh an hour and takes nothing back. Above that limit, load goes **unserved** at a penalty
    of 10 a kWh. Below zero, PV is **spilled** at 1 a kWh.

    Each hour, pick one strategy for each node, knowing only a forecast. A building can reset its
    thermostats (GTR), slow its fans (VFD) or cycle its plant (DUTY); a string can switch modules
    off. Every cut has a cost, and deep cuts cost more for each kWh.
    """)


@app.cell
def _(mo):
    # One list an hour, with a strategy number for each node. In Jupyter, play by writing them here,
    # as in [[0, 0, 0, 0, 0]] * 17 + [[3, 2, 1, 0, 0]] * 7.
    get_moves, set_moves = mo.state([])
    return get_moves, set_moves


@app.cell
def _(get_moves, mo, shift, site):
    day = shift.play(site, get_moves())
    mo.vstack([day.plots(), day.briefing()])
    return (day,)


@app.cell
def _(day, mo, set_moves):
    choices = mo.ui.array(
        [
            mo.ui.radio(menu, value=next(iter(menu)), label=f"**{node}**, kWh cut")
            for node, menu in day.menus().items()
        ]
    )
    commit = mo.ui.button(
        label="Run this hour",
        kind="success",
        disabled=day.over,
        on_click=lambda _: set_moves([*day.moves, choices.value]),
    )
    skip = mo.ui.button(
        label="Do nothing until the next need",
        disabled=day.over,
        on_click=lambda _: set_moves(day.skipped()),
    )
    again = mo.ui.button(label="Start again", on_click=lambda _: set_moves([]))
    mo.hstack(list(choices), justify="start", align="start", wrap=True, gap=1)
    return again, choices, commit, skip


@app.cell
def _(again, choices, commit, day, mo, skip):
    mo.vstack(
        [day.preview(choices.value), mo.hstack([commit, skip, again], justify="start", wrap=True)]
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Your score

    `none` never acts. `greedy` and `min-cost` trust the forecast; `adaptive` also weighs how wrong
    it may be.
    """)


@app.cell
def _(day):
    day.score()


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Exercises
    """)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **1.** Finish the day. From the score table, what did `none` pay in penalties?
    """)


@app.cell
def _(mo):
    answer1 = mo.ui.number(value=None, label="Your answer")
    answer1
    return (answer1,)


@app.cell
def _(answer1, check, outcome, site):
    check(
        answer1.value,
        lambda: outcome(site, "none").metrics["penalty_cost"],
        within=10,
        hint="Price its unserved kWh at 10 and its spilled kWh at 1, and add the two.",
        why="Doing nothing is not free: what the operator leaves, settlement sheds or spills.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **2.** `min-cost` missed the true need in several hours. Which cause accounts for most of
    the miss: the forecast, the algorithm's choice among the steps, or the nodes' delivery?
    """)


@app.cell
def _(mo):
    answer2 = mo.ui.radio(["forecast", "algorithm", "delivery"], value=None)
    answer2
    return (answer2,)


@app.cell
def _(answer2, check, shift, site):
    check(
        answer2.value,
        lambda: shift.largest_error(site, "min-cost"),
        hint="Play again. How near could you get to the forecast need, and how near was that "
        "to the truth?",
        why="A better solver cannot mend a wrong target. Lesson 3 puts a price on that.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    [All lessons](../)
    """)


if __name__ == "__main__":
    app.run()
