"""7. Write your own policy

Put what you learnt into a few lines of Python, and enter it against the built-in policies.
"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium", app_title="7. Write your own policy")


@app.cell
def _():
    from inspect import cleandoc

    import marimo as mo

    from gridmatch.lab import own_policy
    from gridmatch.lab.course.editor import Editor
    from gridmatch.lab.course.worksheet import Worksheet

    sheet = Worksheet(own_policy.TOPIC)
    return Editor, cleandoc, mo, sheet


@app.cell(hide_code=True)
def _(mo):
    mo.md(r"""
    # 7. Write your own policy

    ## The idea

    In lesson 1 you chose by hand. A **policy** is that choice written down: a class whose method
    `decide` is given what an operator knows at the start of an hour. It returns a strategy number
    for each **node**, that is, for each building and PV string. Strategy 0 is normal running.
    From 1 to 5, a building's are thermostats, fans, cycling, thermostats + fans, and all three. A
    string's are 1/8 off, 1/4 off, 1/2 off, 3/4 off and all off.

    - `seen.need_kwh[0]` is this hour's forecast need: positive to cut load, negative to cut PV.
    - `seen.site.buildings` and `seen.site.strings` are the numbers of each side's nodes.
    - `kwh, cost, allowed = seen.menu()` gives `kwh[0, node, strategy]`, `cost` likewise in
      dollars, and `allowed[node, strategy]`.
    - `seen.net_kwh[0]` is forecast demand minus PV, and `seen.forecast.net_std[0]` its likely
      error.

    ## The equation

    Most policies set a target $T$ from the forecast net load $\hat{n}$, the import limit $L$ and a
    margin $m$, and then look for cheap steps that add up to it:

    $$T = \max(\hat{n} + m - L,\ 0).$$

    In code that is `seen.need_for(seen.net_kwh + m)[0]`, which is negative when there is too much
    PV.

    ## A worked example

    The code below raises every building's thermostats whenever the need is positive. If those
    cut 10, 1 and 13 kWh, it cuts 24 kWh whether the need is 5 or 90. At a need of 90 it leaves 66
    kWh unserved, which costs 660 dollars. It never touches the PV.

    ## Predict, try, explain
    """)


@app.cell
def _(sheet):
    sheet.predict(
        "The policy greedy covers the forecast need cheaply, with no margin. What would a "
        "margin of 5% of demand do on this small site?",
        [
            "no less unserved",
            "less unserved, at about the same cost",
            "less unserved, and far cheaper",
        ],
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    Your class `Mine` runs a synthetic site for three days. It is first checked on other sites: for
    valid commands, repeating itself, not peeking at the future and resetting cleanly. The code
    runs on this computer, with your rights, and is stopped after 30 seconds.
    """)


@app.cell
def _(Editor, cleandoc, sheet):
    starter = cleandoc("""
    import gridmatch as gm

    class Mine:
        def decide(self, seen):
            strategy = [0] * len(seen.site.names)
            if seen.need_kwh[0] > 0:
                for node in seen.site.buildings:
                    strategy[node] = 1
            return gm.Command(strategy)
    """)
    editor = Editor(sheet, starter)
    editor


@app.cell
def _(sheet):
    sheet.explain("What did a margin do to your unserved load and your cost, and why?")


@app.cell
def _(sheet):
    sheet.questions()


if __name__ == "__main__":
    app.run()
