"""What lesson 1 asks besides its levels."""

from gridmatch.lab.course.topic import Question, Topic, pick


def _ask(_: None, seed: int) -> list[Question]:
    limit, pv = pick(range(300, 451, 10), seed, "limit"), pick(range(20, 90), seed, "pv")
    need = pick(range(50, 120), seed, "need")
    cut, cost = pick(range(15, 45), seed, "cut"), pick(range(20, 60), seed, "cost")
    return [
        Question(
            f"In one hour the demand is {limit + pv + need} kWh, PV gives {pv} kWh, and the "
            f"utility's limit is {limit} kWh. You curtail {cut} kWh of load, which costs "
            f"${cost}. Imports cost $0.15 a kWh and unserved load $10. What does the hour cost?",
            lambda: cost + 10 * (need - cut) + 0.15 * limit,
            hint="Find the need, then what is left of it. The hour has three costs.",
            method="The need is demand less PV less the limit. What curtailment leaves of it goes "
            "unserved. Add that penalty, the curtailment and the imports, which are at the limit.",
            mistakes=lambda: {
                "the cost without the imports": cost + 10 * (need - cut),
                "the cost without the curtailment": 10 * (need - cut) + 0.15 * limit,
                "the cost if the whole need went unserved": cost + 10 * need + 0.15 * limit,
                "the cost if unserved load were imported too": (
                    cost + 10.15 * (need - cut) + 0.15 * limit
                ),
            },
        )
    ]


TOPIC = Topic(
    1,
    lambda _: None,
    _ask,
    "A kWh too few costs $10, and a kWh too many only a dollar or two. So over many days it pays "
    "to aim somewhat above the forecast need, though one day may go either way. You still trail "
    "hindsight, which meets no forecast error and may split a step. Lessons 2 and 3 take these "
    "two losses in turn.",
    holds=lambda _: True,
)
