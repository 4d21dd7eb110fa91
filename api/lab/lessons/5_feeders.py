"""5. Congested feeders

Find out why a site that balances as a whole can still overload its own network.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="5. Congested feeders")


@app.cell
def _():
    import marimo as mo

    from gridmatch.lab import feeders
    from gridmatch.lab.exercises import check

    site = feeders.SITE
    return check, feeders, mo, site


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    # 5. Congested feeders

    **Goal:** find out why a site that balances as a whole can still overload its own network.

    This synthetic site may export all it likes, and its forecasts are an oracle's. But its PV is
    spread unevenly over three feeders, and each can carry back only a share of the PV rating
    behind it. What is over the limit is spilled, at a penalty.

    `min-cost` sees only the site's total. `transformer` looks after each feeder alone, to within
    its epsilon, and `grid` plans for the whole network.
    """)


@app.cell
def _(feeders, mo):
    share = mo.ui.slider(
        5, 50, 5, value=15, label="Feeder limit, % of PV rating", show_value=True, debounce=True
    )
    policy = mo.ui.dropdown(feeders.POLICIES, value="grid", label="Policy", allow_select_none=False)
    feeder = mo.ui.dropdown(
        ["feeder-1", "feeder-2", "feeder-3"],
        value="feeder-3",
        label="Feeder",
        allow_select_none=False,
    )
    mo.hstack([share, policy, feeder], justify="start", wrap=True, gap=2)
    return feeder, policy, share


@app.cell
def _(feeder, feeders, policy, share, site):
    feeders.view(site, share.value, policy.value, feeder.value)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Exercises
    """)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **1.** As the limit falls from 50%, which feeder is overloaded first?
    """)


@app.cell
def _(mo):
    answer1 = mo.ui.radio(["feeder-1", "feeder-2", "feeder-3"], value=None)
    answer1
    return (answer1,)


@app.cell
def _(answer1, check, feeders, site):
    check(
        answer1.value,
        lambda: feeders.first_to_bind(site),
        hint="Lower the limit step by step, and watch which grey bar crosses its line.",
        why="It has the most PV for the load behind it, so least of that PV is used on the spot.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **2.** At a limit of 10%, how much less does the day cost under `grid` than under `min-cost`?
    """)


@app.cell
def _(mo):
    answer2 = mo.ui.number(value=None, label="Your answer")
    answer2
    return (answer2,)


@app.cell
def _(answer2, check, feeders, site):
    check(
        answer2.value,
        lambda: (
            feeders.day(site, 10, "min-cost").metrics["cost"]
            - feeders.day(site, 10, "grid").metrics["cost"]
        ),
        within=3,
        hint="Set the limit to 10 and take one cost in the table from the other.",
        why="About the same PV is lost either way, but a planned cut is far cheaper than a spill.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **3.** You could build stronger feeders instead. Which is the lowest limit on the slider that
    needs no control at all?
    """)


@app.cell
def _(mo):
    answer3 = mo.ui.number(value=None, label="Your answer")
    answer3
    return (answer3,)


@app.cell
def _(answer3, check, feeders, site):
    check(
        answer3.value,
        lambda: feeders.enough(site, range(5, 51, 5)),
        hint="Look for the first limit at which min-cost has no hours over.",
        why="Wires are sized for the peak hour; control lets thinner ones do, at the price of"
        " some PV.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    [All lessons](../)
    """)


if __name__ == "__main__":
    app.run()
