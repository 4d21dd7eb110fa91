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
    from gridmatch.lab.course.worksheet import Control, Worksheet

    sheet = Worksheet(discrete.TOPIC)
    return Control, discrete, mo, sheet


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 2. Why discrete is hard

    ## The idea

    A building cannot cut any amount it likes. It runs as normal, or follows exactly one of a few
    **strategies**, each with its own kWh and cost. A **plan** picks one strategy for each
    building. Five buildings with four choices have 1,024 plans, and thirty have a billion billion,
    so trying them all soon fails. A **solver** is a method that finds a good plan without doing
    so.

    - `greedy` takes the cheapest kWh first, until the target is met.
    - `change-making` pays the target as in coins, largest first, and ignores cost.
    - `min-cost` rounds the kWh and solves the rounded problem exactly. The setting **epsilon**
      says how coarsely it may round.

    ## The equation

    If building $b$ cuts $g_b$ kWh at a cost of $c_b$ dollars, and the target is $T$, the best plan
    solves

    $$\min \sum_b c_b
    \quad \text{subject to} \quad \sum_b g_b \ge T.$$

    `min-cost` promises to cost no more than that plan, and to cut at least $(1 - \epsilon)\,T$.

    ## A worked example

    The target is 10 kWh. Building A offers 6 kWh for 3 dollars, and B offers 10 kWh for 7 dollars.
    `greedy` takes A first, at 0.50 a kWh, and then must add B: 16 kWh for 10 dollars. The best
    plan is B alone, for 7. Steps cannot be split, so a cheap first step can leave a gap that only
    a dear one fills.

    ## Predict, try, explain

    These are your five synthetic buildings in their busiest hour, with each strategy's kWh and
    cost. As in lesson 1, a building can raise its thermostats, slow its fans or cycle its plant.
    """)


@app.cell
def _(sheet):
    sheet.site.menus()


@app.cell
def _(sheet):
    sheet.predict(
        "With a large epsilon, what will min-cost's plan cost, beside the best plan that "
        "reaches the target?",
        ["more", "the same", "less"],
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    Move epsilon from 0.01 to 0.5, and watch the cross. Then move the target, and find where
    `greedy` does badly.
    """)


@app.cell
def _(Control, discrete, sheet):
    sheet.explore(
        lambda peak, target, epsilon: [peak.view(target, epsilon)],
        target=Control("Target, kWh", discrete.TARGETS, 40),
        epsilon=Control("Epsilon", discrete.EPSILONS, 0.05),
    )


@app.cell
def _(sheet):
    sheet.explain("How does min-cost's cost compare with the best plan's, and how can that be?")


@app.cell
def _(sheet):
    sheet.questions()


if __name__ == "__main__":
    app.run()
