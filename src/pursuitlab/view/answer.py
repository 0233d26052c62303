"""What a study found, in a few plain sentences."""

from collections import defaultdict
from collections.abc import Iterator

from pursuitlab.errors import counted
from pursuitlab.study.labels import describe
from pursuitlab.study.results import ON_TIME_SHARE, RUNS_FOR_SURE, Results, Row
from pursuitlab.view.suite_report import suite_answer
from pursuitlab.view.units import Clock, deadline_in_words, metrics_of, varying

_MOST_GROUPS = 4  # that get a sentence each


def answer_of(results: Results, brief: bool = False) -> list[str]:
    """If `brief`, just the team sizes."""
    if brief:
        return [*_team_sizes(results)]
    if not any(row["runs"] for row in results.summary):
        return ["No episode has finished yet."]
    if results.suite:
        return [*suite_answer(results.suite, results.own_strategies)] or ["Too few episodes have finished to score."]
    sentences = [*_own(results)]
    sentences += _team_sizes(results) if results.team_sizes else _on_time(results)
    if not results.own_strategies or not results.win_rates:
        sentences += _fastest(results) if results.win_rates else _mean_time(results)
    if said := [row for row in results.summary if row.get("wrong") is not None]:
        clears = [round(row["cleared"] * row["runs"]) for row in said]
        wrong = sum(round(row["wrong"] * count) for row, count in zip(said, clears))
        sentences.append(
            f'The pursuers said "clear" {counted(sum(clears), "time")}, and someone was left in {wrong:,} of them.'
        )
    if late := sum(row["timed_out"] for row in results.summary):
        runs = sum(row["runs"] for row in results.summary)
        sentences.append(f"{late:,} of {runs:,} episodes timed out, so the true times are longer than those shown.")
    return sentences


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _groups(rows: list[Row], columns: list[str]) -> Iterator[tuple[str, list[Row]]]:
    """Rows by their values in some columns, each group with the words that open its sentence."""
    groups = defaultdict(list)
    for row in rows:
        groups[describe({key: row[key] for key in columns if key in row})].append(row)
    for name, members in list(groups.items())[:_MOST_GROUPS]:
        yield f"In {name}: " if name else "", members
    if len(groups) > _MOST_GROUPS:
        yield f"The report's tables give the other {len(groups) - _MOST_GROUPS} settings.", []


def _team_sizes(results: Results) -> Iterator[str]:
    most = max(row["pursuers.count"] for row in results.summary)
    yield f"How many pursuers catch everyone within {deadline_in_words(results)}, in {ON_TIME_SHARE:.0%} of runs?"
    for opening, rows in _groups(results.team_sizes, varying(results)):
        needs = defaultdict(list)
        for row in sorted(rows, key=lambda row: row["pursuers"] or most + 1):
            needs[row["pursuers"] or f"more than {most}"].append(row["strategy"])
        parts = [f"{count} with {_listed(names)}" for count, names in needs.items()]
        yield opening + (f"It takes {'; '.join(parts)}." if parts else "")
    runs = min(row["runs"] for row in results.summary if row["runs"])
    if runs < RUNS_FOR_SURE:
        yield f"That rests on {counted(runs, 'run')} each; to be sure of it takes {RUNS_FOR_SURE} runs or more."
    elif any(row["pursuers"] != row["pursuers_for_sure"] for row in results.team_sizes):
        yield "Some of those are close calls: the report's table of team sizes gives the safe numbers."


def _on_time(results: Results) -> Iterator[str]:
    rows = [row for row in results.summary if row.get("on_time") is not None]
    for opening, members in _groups(rows, varying(results)):
        shares = [f"{row['on_time']:.0%} of runs with {row['strategy']}" for row in members]
        yield opening + (
            f"Everyone was caught within {deadline_in_words(results)} in {_listed(shares)}." if shares else ""
        )


def _own(results: Results) -> Iterator[str]:
    """Each of the user's strategies against the best of the others, pooled over all settings by seed."""
    metric, name = results.main_metric, metrics_of(results)[results.main_metric]
    for own in results.own_strategies[:_MOST_GROUPS]:
        ratios = {other: results.pooled_ratio(own, other, metric) for other in results.strategies if other != own}
        ratios = {other: ratio for other, ratio in ratios.items() if ratio.value is not None}
        fair = [other for other in ratios if not other.endswith("+oracle")] or list(ratios)
        if not fair:
            continue
        best = max(fair, key=lambda other: ratios[other].value or 0)
        value, low, high = ratios[best]
        figure = f"{value:.2f} of its {name}" + ("" if low is None else f" (95% interval {low:.2f} to {high:.2f})")
        verdict = (
            "faster than"
            if high is not None and high < 1
            else "slower than"
            if (low or 0) > 1
            else "not clearly different from"
        )
        yield f"{own} was {verdict} {best}{', the best of the others' if len(fair) > 1 else ''}: it took {figure}."


def _fastest(results: Results) -> Iterator[str]:
    metric = results.main_metric
    rows = [row for row in results.win_rates if row["metric"] == metric and row["ratio"] is not None]
    baseline = results.about["baseline"]
    for opening, members in _groups(rows, varying(results)):
        if not members:
            yield opening
            continue
        best = min(members, key=lambda row: row["ratio"])
        interval = (
            "" if best["ratio_low"] is None else f" (95% interval {best['ratio_low']:.2f} to {best['ratio_high']:.2f})"
        )
        figure = f"{best['ratio']:.2f} of {baseline}'s {metrics_of(results)[metric]}{interval}"
        if interval and best["ratio_high"] < 1:
            yield f"{opening}{best['strategy']} had the lowest mean: {figure}."
        elif interval and best["ratio_low"] > 1:
            yield f"{opening}{baseline} was the fastest; next came {best['strategy']}, taking {figure}."
        else:
            yield f"{opening}No strategy was clearly faster than {baseline}; {best['strategy']} took {figure}."


def _mean_time(results: Results) -> list[str]:
    clock = Clock.of(results)
    times = sorted(clock.converted(row)["max_time"] for row in results.summary if row["runs"])
    span = f"{times[0]:.1f}" + (f" to {times[-1]:.1f}" if len(times) > 1 else "")
    return [f"An episode lasted {span} {clock.unit} on average{', by setting' if len(times) > 1 else ''}."]
