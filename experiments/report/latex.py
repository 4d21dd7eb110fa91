"""Tables as LaTeX."""

import textwrap
from collections.abc import Iterable

import pandas as pd

from gridmatch.experiments.report.cells import cell

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "\n": " ",
    # After a row's end, LaTeX would read either as an argument.
    "[": "{[}",
    "*": "{*}",
}
# Headings are broken into lines of about this many characters, so that tables fit a page.
_HEADING_WIDTH = 10


def latex(table: pd.DataFrame) -> str:
    """A ``tabular`` in small type that needs no package."""
    sides = ["r" if kind.kind in "iuf" else "l" for kind in table.dtypes]
    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{3pt}%",
        rf"\begin{{tabular}}{{{''.join(sides)}}}",
        r"\hline",
        _row(map(_heading, table.columns, sides)),
        r"\hline",
        *(_row(map(_text, values)) for values in table.itertuples(index=False)),
        r"\hline",
        r"\end{tabular}}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(value: object) -> str:
    text = cell(value).translate(str.maketrans(_ESCAPES))
    return f"$-${text[1:]}" if text[:1] == "-" else text


def _heading(name: str, side: str) -> str:
    lines = textwrap.wrap(name, _HEADING_WIDTH, break_long_words=False, break_on_hyphens=False)
    if len(lines) < 2:
        return _text(name)
    stacked = r"\\".join(map(_text, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
