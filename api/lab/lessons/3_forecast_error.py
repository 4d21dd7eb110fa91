"""3. What forecast error costs

Put a price on forecast error, and find the safety margin that is worth keeping.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="3. What forecast error costs")


@app.cell
def _():
    import marimo as mo

    from gridmatch.lab import forecast_error
    from gridmatch.lab.exercises import check

    site = forecast_error.SITE
    return check, forecast_error, mo, site


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    # 3. What forecast error costs

    **Goal:** put a price on forecast error, and find the safety margin that is worth keeping.

    Twelve synthetic buildings pass their import limit each evening of a working week. The
    forecast here is an oracle, the truth itself, with as much error added as you choose.

    Curtailing too much wastes a little; curtailing too little leaves load unserved at 10 a kWh.
    With a **margin**, the policy plans as if demand were that much higher than forecast.
    """)


@app.cell
def _(forecast_error, mo):
    noise = mo.ui.slider(
        0, 12, 1, value=5, label="Forecast error, %", show_value=True, debounce=True
    )
    margin = mo.ui.slider(
        steps=list(forecast_error.MARGINS),
        value=0,
        label="Margin, %",
        show_value=True,
        debounce=True,
    )
    mo.hstack([noise, margin], justify="start", wrap=True, gap=2)
    return margin, noise


@app.cell
def _(forecast_error, margin, noise, site):
    forecast_error.view(site, noise.value, margin.value)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Exercises
    """)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **1.** With no margin, how much does an error of 5% add to the week's total cost?
    """)


@app.cell
def _(mo):
    answer1 = mo.ui.number(value=None, label="Your answer")
    answer1
    return (answer1,)


@app.cell
def _(answer1, check, forecast_error, site):
    check(
        answer1.value,
        lambda: forecast_error.cost(site, 5, 0) - forecast_error.cost(site, 0, 0),
        within=5,
        hint="Set the error to 5 and the margin to 0, and take one total in the table from the"
        " other.",
        why="The errors are as likely up as down, but their costs do not cancel.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **2.** At an error of 10%, which margin gives the least total cost?
    """)


@app.cell
def _(mo):
    answer2 = mo.ui.number(value=None, label="Your answer")
    answer2
    return (answer2,)


@app.cell
def _(answer2, check, forecast_error, site):
    check(
        answer2.value,
        lambda: forecast_error.best_margin(site, 10),
        hint="Set the error to 10 and try the margins under the lowest bars, watching the total.",
        why="Margin pays until one more kWh curtailed costs as much as the penalty it is "
        "likely to save. Another week's luck would move this a little.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **3.** And with no error at all?
    """)


@app.cell
def _(mo):
    answer3 = mo.ui.number(value=None, label="Your answer")
    answer3
    return (answer3,)


@app.cell
def _(answer3, check, forecast_error, site):
    check(
        answer3.value,
        lambda: forecast_error.best_margin(site, 0),
        hint="What is there left to insure against?",
        why="A margin is insurance, so its right size follows from the forecast's error.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    [All lessons](../)
    """)


if __name__ == "__main__":
    app.run()
