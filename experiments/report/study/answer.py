"""A study's answer in words: which policy is cheapest, and whether that holds."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from gridmatch.experiments.report.cells import cell
from gridmatch.experiments.report.study.view import (
    Ranking,
    level,
    listing,
    rankings,
    series_of,
    setting_name,
    varying,
)
from gridmatch.experiments.study.results import StudyResults

_SETTINGS_TOLD = 3
_VERDICTS = {
    "significant": "significant",
    "not significant": "not significant",
    "exact": "exact for these days, on which nothing is random",
    "untested": "untested",
}


def answer(study: StudyResults) -> str:
    """Which policy is cheapest, by how much, whether that could be chance, and where it holds."""
    every = rankings(study)
    ranked = [ranking for ranking in every if ranking.ranked]
    if not ranked:
        return "No policy finished all its runs, so none can be called cheapest."
    if len(study.record.policies) == 1:
        sentences = [_alone(ranked)]
    elif len(every) == 1:
        sentences = [_sentence(ranked[0], _lead(ranked[0])), *_wins(study, ranked)]
    else:
        sentences = [_tally(ranked, len(every)), *_wins(study, ranked), *robustness(every)]
    if (study.record.windows or 1) == 1:
        sentences.append("This says nothing of other days; for those, give --windows 12 or more.")
    return " ".join(sentences)


def _alone(ranked: Sequence[Ranking]) -> str:
    low, *others = sorted(ranked, key=lambda ranking: ranking.rows["cost"].iloc[0])
    text = f"{low.cheapest}, the only policy, costs "
    if others:
        text += f"from {_cost_in_setting(low)} to {_cost_in_setting(others[-1])}"
    else:
        text += _cost_in_setting(low)
    if low.score == "regret" and not others:
        text += f", with a regret of {cell(low.rows['regret'].iloc[0])}"
    return text + "."


def _cost_in_setting(ranking: Ranking) -> str:
    cost = cell(ranking.rows["cost"].iloc[0])
    return f"{cost} with {ranking.name}" if ranking.name else cost


def _per_window(ranking: Ranking) -> str:
    return " a window" if "wins" in ranking.rows else ""


def _sentence(ranking: Ranking, text: str) -> str:
    return f"With {ranking.name}, {text}." if ranking.name else f"{text}."


def _lead(ranking: Ranking) -> str:
    best, *others = ranking.ranked
    rows, gaps = ranking.rows, ranking.over(best).loc[others]
    cost = cell(rows.loc[best, "cost"])
    if not others:
        return f"only {best} finished all its runs, at a cost of {cost}"
    tied = [best, *gaps.index[gaps["verdict"] == "identical"]]
    gaps = gaps.drop(tied[1:])
    if gaps.empty:
        return f"{listing(tied)} cost the same in every run, {cost} on average"
    if front := _leaders(ranking):
        return _shared_lead(ranking, front)
    gap, runner_up = gaps.iloc[0], gaps.index[0]
    lead, text = gap["difference"], f"{listing(tied)} {'are' if tied[1:] else 'is'} cheapest"
    if ranking.score == "regret":
        ours, theirs = rows.loc[[best, runner_up], "regret"]
        whole = rows.loc[runner_up, "cost"]
        text += (
            f", with a regret (its cost above perfect hindsight) of {cell(ours)}"
            f"{_per_window(ranking)} against {cell(theirs)} for {runner_up}, the next"
        )
        shares = [f"{_percent(lead / theirs)} less regret"] if theirs > 0 else []
        shares += [f"{_percent(lead / whole)} less cost"] if whole > 0 else []
        if shares:
            text += f". That is {listing(shares)}"
    else:
        share = _share(lead, rows.loc[runner_up, "cost"])
        text += f" at {cost}, ahead of {runner_up} by {cell(lead)}{share}"
    if unsure := list(gaps.index[gaps["verdict"] == "not significant"]):
        whom = "that lead" if unsure == [runner_up] else f"the lead over {listing(unsure)}"
        text += f", but {whom} is not significant"
        if sure := list(gaps.index[gaps["verdict"] == "significant"]):
            text += f". The lead over {listing([*map(_named, sure)])} is significant"
        return text
    whom = " over every other policy" if len(gaps) > 1 else ""
    return f"{text}; the lead{whom} is {_VERDICTS[gap['verdict']]}"


def _leaders(ranking: Ranking) -> list[str]:
    """Return the leading policies, if they are clear of all the rest but not of each other."""
    ranked = ranking.ranked
    unsure = ranking.over(ranked[0]).loc[ranked, "verdict"] == "not significant"
    front, rest = ranked[: unsure.sum() + 1], ranked[unsure.sum() + 1 :]
    clear = all((ranking.over(one).loc[rest, "verdict"] == "significant").all() for one in front)
    return front if unsure.any() and rest and clear else []


def _shared_lead(ranking: Ranking, front: Sequence[str]) -> str:
    """Say that several policies lead, putting what is significant before what is not."""
    rest, scores = ranking.ranked[len(front) :], ranking.rows[ranking.score]
    what = "regrets (cost above perfect hindsight)" if ranking.score == "regret" else "costs"
    values = listing([*map(cell, scores[front])], len(front))
    values += _per_window(ranking)
    return (
        f"{listing(front, len(front))} are cheapest, significantly ahead of "
        f"{listing([*map(_named, rest)])}. Their {what} are "
        f"{values}, against {cell(scores[rest[0]])} for the next. Among them, the lead of "
        f"{front[0]} is not significant"
    )


def _wins(study: StudyResults, ranked: Sequence[Ranking]) -> Iterator[str]:
    count = study.record.windows or 1
    if count == 1:
        return
    wins: Counter[str] = Counter()
    for ranking in ranked:
        wins.update(ranking.rows["wins"].to_dict())
    told = [f"{_named(policy)} won {won}" for policy, won in wins.most_common()]
    if (idle := sum(not won for won in wins.values())) > 1:
        told[-idle:] = ["the others won 0"] if idle < len(told) else ["no policy won alone"]
    total = count * len(ranked)
    ties = total - wins.total()
    where = f" ({count} in each setting)" if len(ranked) > 1 else ""
    shared = f"; in {ties} first place was shared" if ties else ""
    yield f"Of the {total} windows{where}, {listing(told, len(told))}{shared}."
    if max(wins.values()) >= 0.8 * total and "not significant" in map(_state, ranked):
        yield "The test is of the mean lead, whose size varies widely; more windows may settle it."


def _named(policy: str) -> str:
    return "the policy none" if policy == "none" else policy


def robustness(every: Sequence[Ranking]) -> Iterator[str]:
    """Say, for each factor that varies, whether the ranking of the policies survives it."""
    whole = [ranking for ranking in every if len(ranking.ranked) == len(ranking.rows)]
    for factor in varying(every):
        series = [group for group in series_of(whole, factor) if len(group) > 1] if whole else []
        levels = dict.fromkeys(level(factor, ranking.values[factor]) for ranking in whole)
        change = f"the change of {factor} ({listing([*levels], 6)})"
        swaps = [swap for group in series for swap in _swaps(group)]
        if not series:
            continue
        if not swaps:
            yield f"The ranking survives {change}."
            continue
        sure, ahead, behind, here, there = max(swaps, key=lambda swap: swap[0])
        verdict = f"The ranking does not survive {change}"
        if all(len({ranking.cheapest for ranking in group}) == 1 for group in series):
            verdict = f"First place survives {change}, but the rest of the ranking does not"
        places = [setting_name(ranking.values) for ranking in (here, there)]
        yield (
            f"{verdict}: {_named(ahead)} is ahead of {_named(behind)} with {places[0]}, and "
            f"behind with {places[1]}"
            + ("." if sure else ", though no such reversal is significant both ways.")
        )


def _swaps(series: Sequence[Ranking]) -> Iterator[tuple[bool, str, str, Ranking, Ranking]]:
    """List the pairs that change places, each with whether both its orders are significant."""
    for one, other in itertools.combinations(series[0].ranked, 2):
        gaps = [(ranking, ranking.over(one).loc[other]) for ranking in series]
        gaps = [(ranking, gap) for ranking, gap in gaps if gap["verdict"] != "identical"]
        sides = [
            [
                (gap["verdict"] in ("significant", "exact"), s)
                for s, gap in gaps
                if sign * gap["difference"] > 0
            ]
            for sign in (1, -1)
        ]
        if all(sides):
            (sure, here), (also, there) = (max(side, key=lambda pair: pair[0]) for side in sides)
            yield sure and also, one, other, here, there


def _share(part: float, whole: float) -> str:
    return f" ({_percent(abs(part) / whole)})" if whole > 0 else ""


def _percent(share: float) -> str:
    return cell(float(f"{100 * share:.2g}")) + "%"


def _tally(ranked: Sequence[Ranking], settings: int) -> str:
    wins = Counter(ranking.cheapest for ranking in ranked).most_common()
    each = "both" if settings == 2 else f"all {settings}"
    first = each if wins[0][1] == settings else f"{wins[0][1]} of {settings}"
    parts = [f"{wins[0][0]} is cheapest in {first} settings"]
    parts += [f"{name} in {count}" for name, count in wins[1:]]
    states = Counter(map(_state, ranked)).most_common()
    told = [f"{state} in {'each' if n == settings else n}" for state, n in states]
    told = [text.replace("not significant in each", "significant in none") for text in told]
    return f"{listing(parts, 5)}{_margins(ranked)}; the lead is {listing(told, 6)}."


def _margins(ranked: Sequence[Ranking]) -> str:
    pairs = [ranking.rows.loc[ranking.ranked[:2], ranking.score].tolist() for ranking in ranked]
    if any(len(pair) < 2 or pair[1] <= 0 for pair in pairs):
        return ""
    shares = sorted((second - first) / second for first, second in pairs)
    ends = dict.fromkeys(map(_percent, (shares[0], shares[-1])))
    return f", with {' to '.join(ends)} less {ranked[0].score} than the next policy"


def _state(ranking: Ranking) -> str:
    verdicts = set(ranking.over(ranking.cheapest).loc[ranking.ranked[1:], "verdict"])
    order = ("identical", "not significant", "untested", "significant", "exact")
    state = next((verdict for verdict in order if verdict in verdicts), "unopposed")
    return "shared" if state == "identical" else state


def price_of_fairness(every: Sequence[Ranking], baseline: str | None) -> Iterator[str]:
    """Say what the policy that is fairest to buildings costs, in the first few settings.

    It is also set against the baseline, or else min-cost, which plans alike but for fairness.
    """
    for ranking in every[:_SETTINGS_TOLD]:
        gini = ranking.rows.loc[ranking.ranked, "gini_load"].dropna()
        if len(gini) < 2:
            continue
        fairest, best = gini.idxmin(), ranking.cheapest
        text = f"{fairest} has the lowest Gini for buildings, {cell(gini[fairest])}"
        if fairest == best:
            text += ", and is also cheapest"
        parts = [_sentence(ranking, text)]
        for other in dict.fromkeys([best, baseline or "min-cost"]):
            if other != fairest and other in ranking.ranked:
                gap, theirs = ranking.over(other).loc[fairest], ranking.rows.loc[other]
                extra = gap["difference"]
                role = "the cheapest; " if other == best else ""
                parts.append(
                    f"Against {other} ({role}Gini "
                    f"{cell(theirs['gini_load'])}) it costs {cell(abs(extra))}"
                    f"{_share(extra, theirs['cost'])} {'less' if extra < 0 else 'more'}, which is "
                    f"{_VERDICTS.get(gap['verdict'], 'no difference')}."
                )
        yield " ".join(parts)
