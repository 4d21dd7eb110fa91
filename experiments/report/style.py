"""The look of every figure. Figures are made without pyplot, so they share no state."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays apart under colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, GREY, BLACK = "#cc79a7", "#56b4e9", "#8a939c", "#1d232a"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, BLACK)
MARKERS = "osD^vP*X"


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.4, sharex: bool = False
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure ``height`` inches high, and its axes row by row."""
    figure = Figure(figsize=(9.6, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, sharex=sharex, squeeze=False).flat)
    for axis in axes:
        axis.set_prop_cycle(color=COLOURS)
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(color="#e6eaee")
        axis.set_axisbelow(True)
    return figure, axes


def literal(text: str) -> str:
    """Users' text as a label: matplotlib would read dollar signs as a formula."""
    return text.replace("$", r"\$")
