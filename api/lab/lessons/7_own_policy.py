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

    site = own_policy.SITE
    return cleandoc, mo, own_policy, site


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    # 7. Write your own policy

    **Goal:** put what you learnt into a few lines of Python, and enter it against the built-in
    policies.

    Your class `Mine` runs the site of lesson 1 for three days. Each hour its `decide` is given
    what an operator knows, and returns one strategy number for each node; 0 is normal running.

    - `seen.need_kwh[0]` is this hour's forecast need: positive to cut load, negative to cut PV.
    - `seen.site.buildings` and `seen.site.strings` are the numbers of each side's nodes.
    - `kwh, cost, allowed = seen.menu()` gives `kwh[0, node, strategy]`, `cost` likewise, and
      `allowed[node, strategy]`.
    - `seen.forecast.net_std[0]` is the likely size of the forecast's error.

    It is first checked on other sites: for valid commands, repeating itself, not peeking at the
    future and resetting cleanly. The code runs on this computer, with your rights.
    """)


@app.cell
def _(cleandoc, mo):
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
    editor = mo.ui.code_editor(value=starter, language="python").form(
        submit_button_label="Run my policy"
    )
    editor
    return editor, starter


@app.cell
def _(editor, own_policy, site, starter):
    attempt = own_policy.attempt(site, starter if editor.value is None else editor.value)
    attempt.view()
    return (attempt,)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    ## Exercises
    """)


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **1.** Spill at most 70% of the PV that `none` spills.
    """)


@app.cell
def _(attempt):
    attempt.beats(
        "none",
        "spilled_kwh",
        0.7,
        hint="When the need is negative, curtail the strings too.",
        why="Your policy now works on both sides of the balance.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **2.** Cost at most 10% more than `greedy`.
    """)


@app.cell
def _(attempt):
    attempt.beats(
        "greedy",
        "cost",
        1.1,
        hint="Use seen.menu() to add steps until their kWh cover the need.",
        why="Matching the size of the need is most of the job.",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    **3.** Leave a quarter less load unserved than `greedy`, and try to keep the last goal.
    """)


@app.cell
def _(attempt):
    attempt.beats(
        "greedy",
        "unserved_kwh",
        0.75,
        hint="It trusts the forecast. Keep a margin against shortage, as in "
        "seen.need_for(seen.net_kwh + margin).",
        why="Three days prove little, though. Save the class as mine.py, and test it "
        "properly: gridmatch compare --policy mine.py:Mine,greedy",
    )


@app.cell(hide_code=True)
def _(mo):
    mo.md("""
    [All lessons](../)
    """)


if __name__ == "__main__":
    app.run()
