"""2. Why discrete is hard

See why rules of thumb miss the best plan, and what an approximation's epsilon gives away.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="2. Why discrete is hard")


@app.cell
def _():
    import marimo as mo

    from gridmatch.lab import discrete
    from gridmatch.lab.exercises import check

    peak = discrete.Peak(discrete.SITE)
    return check, mo, peak


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    # 2. Why discrete is hard

    **Goal:** see why rules of thumb miss the best plan, and what an approximation's epsilon
    gives away.

    Five synthetic buildings must cut a target number of kWh in their busiest hour. Each runs as
    normal or follows exactly one of three strategies. The table gives each one's kWh, with its
    cost in brackets.
    """)


@app.cell
def _(peak):
    peak.menus()


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    - `greedy` takes the cheapest kWh first, until the target is met.
    - `change-making` pays the target as in coins, largest first, and ignores cost.
    - `min-cost` rounds the kWh and solves the rounded problem exactly. It never costs more than
      the best plan, but may fall short of the target by the share epsilon.
    """)


@app.cell
def _(mo):
    target = mo.ui.slider(10, 80, 2, value=40, label="Target, kWh", show_value=True, debounce=True)
    epsilon = mo.ui.slider(
        0.01, 0.5, 0.01, value=0.05, label="Epsilon", show_value=True, debounce=True
    )
    mo.hstack([target, epsilon], justify="start", wrap=True, gap=2)
    return epsilon, target


@app.cell
def _(epsilon, peak, target):
    peak.view(target.value, epsilon.value)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Exercises
    """)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **1.** How many different plans are there for these five buildings?
    """)


@app.cell
def _(mo):
    answer1 = mo.ui.number(value=None, label="Your answer")
    answer1
    return (answer1,)


@app.cell
def _(answer1, check, peak):
    check(
        answer1.value,
        lambda: len(peak.plans_kwh),
        hint="Each building has four choices, normal included, whatever the others choose.",
        why="Each further building multiplies that by four: 30 buildings have about a billion"
        " billion plans.",
    )


@app.cell
def _(peak):
    hard = peak.hardest(range(10, 81, 2))
    return (hard,)


@app.cell(hide_code=True)
def _(hard, mo):
    mo.md(f"""
    **2.** Set the target to {hard} kWh. By how many percent does `greedy` cost more than the best
    plan?
    """)


@app.cell
def _(mo):
    answer2 = mo.ui.number(value=None, label="Your answer")
    answer2
    return (answer2,)


@app.cell
def _(answer2, check, hard, peak):
    check(
        answer2.value,
        lambda: peak.greedy_excess(hard),
        within=1,
        hint="Divide greedy's cost by the best plan's, take away 1, and multiply by 100.",
        why="Steps cannot be split, so the cheap first steps can leave a gap that only a dear"
        " one fills.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **3.** With a target of 60 kWh and an epsilon of 0.3, how many kWh short of the target is
    `min-cost`?
    """)


@app.cell
def _(mo):
    answer3 = mo.ui.number(value=None, label="Your answer")
    answer3
    return (answer3,)


@app.cell
def _(answer3, check, peak):
    check(
        answer3.value,
        lambda: max(60 - peak.solved("min-cost", 60, epsilon=0.3)[0], 0),
        within=0.2,
        hint="Set both sliders and read the table. The guarantee is only the worst that could "
        "happen.",
        why="The guarantee allows 18 kWh. That slack is what lets the work grow gently with "
        "the number of buildings.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    [All lessons](../)
    """)


if __name__ == "__main__":
    app.run()
