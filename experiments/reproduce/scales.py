"""What the thesis leaves unsaid: sizes, each from a figure that it does state, and readings."""

from typing import NamedTuple


class Scale(NamedTuple):
    """One set-up that the thesis's text allows.

    Attributes:
        group: Names the experiments that share it, and their saved input tables.
        label: Names it within its group.
        source: Says which figures of the thesis it comes from.
        nodes: Their number, or 0 where the experiment varies it.
        size: The mean kWh of a node's deepest strategy in an interval; for a network, a feeder's
            deficit as a share of another's PV.
        reading: A choice other than the size, which the experiment looks for.
    """

    group: str
    label: str
    source: str
    nodes: int = 0
    size: float = 0.0
    reading: str = ""

    @property
    def has_menus(self) -> bool:
        """Whether a user's own curtailment table can take the place of the synthetic one."""
        return self.group in ("events", "noless", "chapter-5")


GROUPS = {
    "events": "Demand response (4.7.1 to 4.7.4)",
    "noless": "NO-LESS (4.7.5)",
    "noless-growth": "The work of NO-LESS (4.7.5)",
    "chapter-5": "Least cost and fairness (5.6.2 to 5.6.5)",
    "least-cost-growth": "The work of MinCB (5.6.2)",
    "network": "The network (5.6.6)",
    "recourse": "The work of 2-SRL-Approx (6.4.1)",
}
LARGEST_FIRST, TARGETS_GROW, SINGLE_MODE = "largest first", "targets grow", "single mode"
DENSE_SINGLE_MODE = "single mode, dense"

# The largest target of 4.7.1, for each building and interval.
_LARGEST_TARGET = 1400 / 27 / 8
_ROOMY, _TIGHT = _LARGEST_TARGET * 1000 / 667, _LARGEST_TARGET * 2332 / 2103
_ASKED, _OFFERED = 6400 / 28 / 16, 2332 / 28 / 16
_SIZE_SOURCES = {
    _ROOMY: "At 9.7 kWh, 4.7.1's largest target, 1,400 kWh from 27 buildings in 8 intervals, is "
    "667/1,000 of their reach, as L is of U in 5.6.7.",
    _TIGHT: "At 7.2 kWh, that target is 2,103/2,332 of their reach, the share that the event of "
    "4.8.3 obtained.",
    _ASKED: "At 14.3 kWh, the 28 buildings of 4.8.3 could give the 6,400 kWh asked of them in 16 "
    "intervals.",
    _OFFERED: "At 5.2 kWh, the 28 buildings of 4.8.3 could give the 2,332 kWh that were planned. "
    "That is too little for the largest targets of chapter 4.",
}
_CHAPTER_4_SIZES, _CHAPTER_5_SIZES = (_ROOMY, _TIGHT, _ASKED), (_ROOMY, _TIGHT, _ASKED, _OFFERED)


def _sized(group: str, nodes: int, sizes: tuple[float, ...], source: str = "") -> tuple[Scale, ...]:
    count = f"{nodes} nodes" if nodes else "nodes"
    return tuple(
        Scale(group, f"{count} of {size:.1f} kWh", source or _SIZE_SOURCES[size], nodes, size)
        for size in sizes
    )


def _and_read_as(scales: tuple[Scale, ...], reading: str, source: str) -> tuple[Scale, ...]:
    """Return ``scales``, and then the first of them under another reading."""
    first = scales[0]
    other = first._replace(label=f"{first.label}, {reading}", source=source, reading=reading)
    return (*scales, other)


EVENTS = _sized("events", 27, _CHAPTER_4_SIZES)
NOLESS = _and_read_as(
    _sized("noless", 20, _CHAPTER_4_SIZES),
    LARGEST_FIRST,
    "Algorithm 4 does not say how the nodes are numbered, which decides among tied plans. They "
    "are shuffled, except under 'largest first'.",
)
NOLESS_GROWTH = _sized("noless-growth", 0, _CHAPTER_4_SIZES)
TWENTY_NODES = _sized("chapter-5", 20, _CHAPTER_5_SIZES)
WHOLE_CAMPUS = _sized(
    "chapter-5",
    150,
    _CHAPTER_5_SIZES,
    "Sections 5.6.4 and 5.6.7 have 20 nodes, and the campus of 5.6.1 has 150.",
)
CHAPTER_5 = (*TWENTY_NODES, *WHOLE_CAMPUS)
LEAST_COST_GROWTH = _and_read_as(
    _sized("least-cost-growth", 0, _CHAPTER_5_SIZES),
    TARGETS_GROW,
    "Section 5.6.2 does not say what becomes of the targets as nodes are added. They stay at 667 "
    "to 1,000 kWh, except under 'targets grow', where they grow in proportion.",
)
NETWORK = tuple(
    Scale(
        "network",
        f"a deficit of {deficit:g} S",
        "Section 5.6.6 does not give a loaded feeder's deficit. It mirrors the other feeders' "
        "surplus, 0.75 S, or their PV output, S.",
        nodes=100,
        size=deficit,
    )
    for deficit in (0.75, 1.0)
)
# Eq. 6.11 rounds by ratios, so the size of the nodes does not matter to it.
_MODES = (
    "Section 6.4.1 does not say whether it timed the three axes of Eq. 6.11 (dual mode), or the "
    "two that 6.2.5 leaves in single mode. Only true entries are counted, except under 'dense'."
)
RECOURSE = (
    Scale("recourse", "dual mode", _MODES),
    Scale("recourse", SINGLE_MODE, _MODES, reading=SINGLE_MODE),
    Scale("recourse", DENSE_SINGLE_MODE, _MODES, reading=DENSE_SINGLE_MODE),
)
