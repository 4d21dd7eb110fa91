"""4. The price of fairness

See who carries the cheapest plan, and what it costs to share the burden evenly.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="4. The price of fairness")


@app.cell
def _():
    import marimo as mo

    from gridmatch.lab import fairness
    from gridmatch.lab.exercises import check

    site = fairness.SITE
    return check, fairness, mo, site


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    # 4. The price of fairness

    **Goal:** see who carries the cheapest plan, and what it costs to share the burden evenly.

    The utility asks twelve synthetic buildings for 600 kWh in one afternoon; forecasts are an
    oracle's. A building's **even share** is in proportion to the most it could give. Its
    **budget** is that share times a factor, and the policy `fair-repaired` keeps it within that.

    The **Gini coefficient** is 0 when all give their even share, and nears 1 when one gives all.
    """)


@app.cell
def _(fairness, mo):
    factor = mo.ui.slider(
        steps=list(fairness.FACTORS),
        value=1.5,
        label="Budget factor",
        show_value=True,
        debounce=True,
    )
    factor
    return (factor,)


@app.cell
def _(factor, fairness, site):
    fairness.view(site, factor.value)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Exercises
    """)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **1.** Which buildings give more than their even share in the cheapest plan?
    """)


@app.cell
def _(mo):
    answer1 = mo.ui.radio(["the small ones", "the large ones"], value=None)
    answer1
    return (answer1,)


@app.cell
def _(answer1, check, fairness, site):
    check(
        answer1.value,
        lambda: fairness.most_burdened(site),
        hint="Look at the orange bars; the buildings are in order of size.",
        why="Cost grows with the square of the kWh cut, so the cheapest plan spreads the kWh "
        "as evenly as it can, whatever a building's size.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **2.** By how many percent does a budget factor of 1.1 raise the cost of curtailment?
    """)


@app.cell
def _(mo):
    answer2 = mo.ui.number(value=None, label="Your answer")
    answer2
    return (answer2,)


@app.cell
def _(answer2, check, fairness, site):
    check(
        answer2.value,
        lambda: fairness.premium(site, 1.1),
        within=0.5,
        hint="Set the factor to 1.1 and compare the two costs in the table.",
        why="That is the price of fairness here. The curve steepens: the last of the "
        "unfairness is the dearest to remove.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **3.** The tenants want a Gini coefficient under 0.12. Which is the largest budget factor on
    the slider that gives it?
    """)


@app.cell
def _(mo):
    answer3 = mo.ui.number(value=None, label="Your answer")
    answer3
    return (answer3,)


@app.cell
def _(answer3, check, fairness, site):
    check(
        answer3.value,
        lambda: fairness.loosest(site, 0.12),
        hint="Move the slider and watch the Gini column.",
        why="Any tighter budget would pay for more fairness than was asked for.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    [All lessons](../)
    """)


if __name__ == "__main__":
    app.run()
