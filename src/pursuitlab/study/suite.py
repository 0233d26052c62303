"""Scores over a suite of scenarios, by the statistics of rliable (Agarwal et al., NeurIPS 2021).

A run's normalised time is its time over the reference's mean time in the same scenario, so less is better. Intervals
are percentiles of a stratified bootstrap: the runs of each scenario are drawn again, and the scenarios stay.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata, trim_mean

from pursuitlab.arrays import Floats
from pursuitlab.study.labels import describe
from pursuitlab.study.stats import Estimate

_RESAMPLES = 2000


class Entry(NamedTuple):
    """One strategy in one scenario."""

    scenario: str
    strategy: str
    times: Floats  # a time-out counts as the limit, and so does an episode that raised
    timed_out: int
    decision_seconds: Sequence[float]


def interquartile_mean(scenarios: Sequence[Floats]) -> Estimate:
    """The mean of the middle half of all the runs."""
    drawn = np.hstack(_resampled(scenarios, 0))
    return _estimate(trim_mean(np.concatenate(scenarios), 0.25), trim_mean(drawn, 0.25, axis=1))


def probability_of_improvement(ours: Sequence[Floats], theirs: Sequence[Floats]) -> Estimate:
    """That one of our runs is quicker than one of theirs, in a scenario picked at random. A tie counts as half."""

    def chance(first: Floats, second: Floats) -> Floats:
        m, n = first.shape[-1], second.shape[-1]
        ranks = rankdata(np.concatenate([second, first], axis=-1), axis=-1)[..., :n]
        return np.asarray((ranks.sum(axis=-1) - n * (n + 1) / 2) / (m * n))  # Mann and Whitney's U, as a share

    drawn = np.mean([*map(chance, _resampled(ours, 0), _resampled(theirs, 1))], axis=0)
    return _estimate(np.mean([*map(chance, ours, theirs)]), drawn)


def performance_profile(scenarios: Sequence[Floats], limits: Floats) -> Floats:
    """(3, limits): the share of runs within each normalised time, and the ends of its interval."""
    shares = np.mean([(runs[:, None] <= limits).mean(axis=0) for runs in scenarios], axis=0)
    drawn = _resampled(scenarios, 0)
    again = [np.mean([(runs <= limit).mean(axis=1) for runs in drawn], axis=0) for limit in limits]
    return np.vstack([shares, np.percentile(again, [2.5, 97.5], axis=1)])


class SuiteScores:
    def __init__(self, entries: Sequence[Entry], reference: str, not_entered: Sequence[dict[str, Any]]) -> None:
        played = [entry for entry in entries if len(entry.times)]
        scales = {entry.scenario: max(1.0, entry.times.mean()) for entry in played if entry.strategy == reference}
        self.reference, self.scenarios = reference, list(scales)
        self.entries = {(entry.strategy, entry.scenario): entry for entry in played if entry.scenario in scales}
        self.normalised = {key: entry.times / scales[entry.scenario] for key, entry in self.entries.items()}
        self.not_entered = [
            {"scenario": describe(row["setting"]), "strategy": row["strategy"], "reason": row["reason"]}
            for row in not_entered
        ]
        names = [*(entry.strategy for entry in entries), *(row["strategy"] for row in not_entered)]
        self.strategies = sorted(dict.fromkeys(names), key=lambda name: name == reference)
        entrants = [name for name in self.strategies if self.entered(name)]
        self.common = [each for each in self.scenarios if all((name, each) in self.entries for name in entrants)]
        """The scenarios that every entrant has played."""

    def entered(self, strategy: str) -> list[str]:
        return [scenario for scenario in self.scenarios if (strategy, scenario) in self.entries]

    def runs(self, strategy: str, scenarios: Sequence[str]) -> list[Floats]:
        return [self.normalised[strategy, scenario] for scenario in scenarios]

    @cached_property
    def scores(self) -> list[dict[str, Any]]:
        """`iqm` is over all the scenarios, for a strategy that entered all. `iqm_common` is over `common`."""
        rows = []
        for strategy in self.strategies:
            own = [self.entries[strategy, scenario] for scenario in self.entered(strategy)]
            row: dict[str, Any] = {"strategy": strategy, "scenarios": len(own)}
            row |= {"runs": sum(len(entry.times) for entry in own), "timed_out": sum(entry.timed_out for entry in own)}
            for name, scenarios in (("iqm", self.scenarios), ("iqm_common", self.common)):
                whole = scenarios and set(scenarios) <= set(self.entered(strategy))
                row |= (interquartile_mean(self.runs(strategy, scenarios)) if whole else Estimate(None)).columns(name)
            seconds = [each for entry in own for each in entry.decision_seconds]
            rows.append(row | {"decision_ms": 1000 * float(np.median(seconds)) if seconds else None})
        return rows

    @cached_property
    def improvements(self) -> list[dict[str, Any]]:
        """For each ordered pair of strategies, over the scenarios that both entered."""
        rows = []
        for place, ours in enumerate(self.strategies):
            for theirs in self.strategies[:place]:
                if shared := [each for each in self.entered(ours) if each in self.entered(theirs)]:
                    chance = probability_of_improvement(self.runs(ours, shared), self.runs(theirs, shared))
                    reverse = Estimate(*(1 - (each or 0) for each in (chance.value, chance.high, chance.low)))
                    for first, second, estimate in ((ours, theirs, chance), (theirs, ours, reverse)):
                        rows.append(
                            {"strategy": first, "over": second, "scenarios": len(shared)}
                            | estimate.columns("probability")
                        )
        return rows

    def as_table(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("reference", "scenarios", "common", "scores", "improvements", "not_entered")
        }


def _resampled(scenarios: Sequence[Floats], seed: int) -> list[Floats]:
    rng = np.random.default_rng(seed)
    return [rng.choice(runs, (_RESAMPLES, len(runs))) for runs in scenarios]


def _estimate(value: Any, drawn: Floats) -> Estimate:
    return Estimate(float(value), *np.percentile(drawn, [2.5, 97.5]).tolist())
