"""A study's stored episodes and their statistics, as lists of flat rows that `pandas.DataFrame` takes directly."""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError
from pursuitlab.io.files import StrPath
from pursuitlab.io.settings import format_value
from pursuitlab.study import stats
from pursuitlab.study.labels import describe as describe
from pursuitlab.study.store import RESULT_COLUMNS, StoredArm, open_store
from pursuitlab.study.suite import Entry, SuiteScores
from pursuitlab.teams.registry import STRATEGIES

Row = dict[str, Any]
METRICS = ("total_time", "max_time")
ON_TIME_SHARE = 0.95
RUNS_FOR_SURE = 73  # with no miss, for Wilson's interval to start at that share
_WORST = 10
_ALL_PAIRS = 4
_SAMPLE = np.dtype(
    [("seed", "i8"), ("total_time", "i8"), ("max_time", "i8"), ("timed_out", "?"), ("coverage95", "f8"), ("free", "i8")]
)


class Results:
    """What a study's folder holds. Reading it runs no plug-in. Iterating gives the episodes one at a time."""

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        with open_store(self.folder) as store:
            self.about, arms, self.versions = store.about(), store.arms(), store.versions()
        if not arms:
            raise InputError(f"{folder}: the study stored here has not begun; run it again")
        self.setting_columns = list(arms[0].setting)
        settings: dict[tuple[Any, ...], list[StoredArm]] = defaultdict(list)
        for arm in arms:
            settings[tuple(self._setting(arm).values())].append(arm)
        self.settings = list(settings.values())
        """The arms, grouped by setting."""

    def __iter__(self) -> Iterator[Row]:
        with open_store(self.folder) as store:
            for arm in self._arms():
                label = self.label(arm)
                for seed, *values, captures, seconds in store.episodes(arm.id, ["capture_steps"]):
                    row = label | {"seed": seed} | dict(zip(RESULT_COLUMNS, values))
                    row["timed_out"] = bool(row["timed_out"])
                    if self.has_unknown_count:
                        cleared = arm.count_is_unknown and not row["timed_out"]
                        row["cleared_at"] = row["max_time"] if cleared else None
                        row["missed"] = captures.count("null") if cleared else None
                    if self.in_seconds:
                        row["total_seconds"] = round(row["total_time"] * seconds, 9) if seconds else None
                        row["max_seconds"] = round(row["max_time"] * seconds, 9) if seconds else None
                    yield row

    @cached_property
    def in_seconds(self) -> bool:
        return any(arm.resolved["units"] == "metres" for arm in self._arms())

    @cached_property
    def has_unknown_count(self) -> bool:
        return any(arm.count_is_unknown for arm in self._arms())

    @property
    def has_deadline(self) -> bool:
        return bool(self.about["deadline"] or self.about.get("deadline_seconds"))

    @property
    def episodes(self) -> list[Row]:
        return list(self)

    def label(self, arm: StoredArm) -> Row:
        return self._setting(arm) | {"strategy": arm.strategy}

    def sample(self, arm: StoredArm) -> np.ndarray:
        """An arm's seed, total_time, max_time, timed_out, coverage95 and the evaders left free, as a record array."""
        return self._samples[arm.id]

    @cached_property
    def summary(self) -> list[Row]:
        """One row for each setting and strategy."""
        rows = []
        for arm in self._arms():
            sample = self.sample(arm)
            row = self.label(arm) | {"runs": len(sample), "timed_out": int(sample["timed_out"].sum())}
            for metric in METRICS:
                row |= stats.mean(sample[metric]).within(0.0).columns(metric)
                row[f"{metric}_sd"] = float(sample[metric].std(ddof=1)) if len(sample) > 1 else None
            row |= (
                stats.mean(sample["coverage95"][~np.isnan(sample["coverage95"])]).within(0.0, 1.0).columns("coverage95")
            )
            if self.has_unknown_count:
                cleared = sample[~sample["timed_out"] & arm.count_is_unknown]
                row |= stats.share(len(cleared), len(sample) * arm.count_is_unknown).columns("cleared")
                row |= stats.mean(cleared["max_time"]).within(0.0).columns("cleared_at")
                row |= stats.share(int((cleared["free"] > 0).sum()), len(cleared)).columns("wrong")
            if self.in_seconds:
                row["step_seconds"] = self._step_seconds(arm)
            if self.has_deadline:
                deadline = (
                    self.about["deadline"]
                    or self.about["deadline_seconds"] / (row.get("step_seconds") or np.inf) + 1e-6
                )
                on_time = int(((sample["max_time"] <= deadline) & ~sample["timed_out"] & (sample["free"] == 0)).sum())
                row |= stats.share(on_time, len(sample)).columns("on_time")
            rows.append(row)
        return rows

    @cached_property
    def comparisons(self) -> list[Row]:
        """Each strategy against the baseline on their common seeds, for each setting and metric. Lower wins."""
        rows: list[Row] = []
        for arm, ours, theirs in self._pairs():
            for metric in METRICS:
                differences = ours[metric] - theirs[metric]
                row = self.label(arm) | {"baseline": self.about["baseline"], "metric": metric, "pairs": len(ours)}
                for name, outcome in _outcomes(differences).items():
                    row |= stats.share(int(outcome.sum()), len(ours)).columns(name)
                row |= stats.mean(differences).columns("difference")
                row |= stats.ratio(ours[metric], theirs[metric]).columns("ratio")
                rows.append(row | {"p": stats.paired_p(differences)})
        return [row | {"p_holm": p} for row, p in zip(rows, stats.holm([row["p"] for row in rows]))]

    @cached_property
    def win_rates(self) -> list[Row]:
        """The comparisons pooled over the sweep. Settings share seeds, so a seed counts as one observation."""
        pools: dict[tuple[Any, ...], list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)
        columns = [column for column in ("scenario", "variant") if column in self.setting_columns]
        for arm, ours, theirs in self._pairs():
            pools[(*(arm.setting[column] for column in columns), arm.strategy)].append((ours, theirs))
        rows = []
        for key, pairs in pools.items():
            ours, theirs = map(np.concatenate, zip(*pairs))
            seed = np.unique(ours["seed"], return_inverse=True)[1]
            counts = np.bincount(seed)
            for metric in METRICS:
                row = dict(zip([*columns, "strategy"], key)) | {"metric": metric, "pairs": len(ours)}
                for name, outcome in _outcomes(ours[metric] - theirs[metric]).items():
                    row |= stats.clustered_share(np.bincount(seed, outcome), counts).columns(name)
                rows.append(row | _ratio_by_seed(ours, theirs, metric).columns("ratio"))
        return rows

    @cached_property
    def contrasts(self) -> list[Row]:
        """For each strategy, pairs of settings that differ in one variant or swept value, on their common seeds."""
        rows: list[Row] = []
        metric = self.main_metric
        for column in self.setting_columns[1:]:
            groups: dict[tuple[Any, ...], list[StoredArm]] = defaultdict(list)
            for arm in self._arms():
                groups[tuple(value for key, value in self.label(arm).items() if key != column)].append(arm)
            for first, second in (pair for arms in groups.values() for pair in _contrasted(arms, column)):
                if len((paired := self._paired(second, first))[0]):
                    ours, theirs = (
                        sample[metric] * (self._step_seconds(arm) or 1) for sample, arm in zip(paired, (second, first))
                    )
                    row = self.label(second) | {"changed": column, "against": self.label(first)[column]}
                    row |= {"metric": metric, "pairs": len(ours)} | stats.ratio(ours, theirs).columns("ratio")
                    rows.append(row | {"p": stats.paired_p(ours - theirs)})
        return [row | {"p_holm": p} for row, p in zip(rows, stats.holm([row["p"] for row in rows]))]

    @cached_property
    def suite(self) -> SuiteScores | None:
        """The scores over all the settings, if the study names a `reference`."""
        if not self.about.get("reference"):
            return None
        entries = []
        with open_store(self.folder) as store:
            for arm in self._arms():
                sample, evaders, failed = (
                    self.sample(arm),
                    arm.resolved["evaders"]["count"],
                    len(store.failures(arm.id)),
                )
                limit = arm.resolved["max_steps"] * (1 if arm.count_is_unknown else evaders)
                times = np.append(sample["max_time" if arm.count_is_unknown else "total_time"], [limit] * failed)
                late = int(sample["timed_out"].sum()) + failed
                entries.append(
                    Entry(describe(self._setting(arm)), arm.strategy, times, late, store.decision_seconds(arm.id))
                )
        return SuiteScores(entries, self.about["reference"], self.about.get("not_entered", []))

    @cached_property
    def strategies(self) -> list[str]:
        return list(dict.fromkeys(arm.strategy for arm in self._arms()))

    def pooled_ratio(self, strategy: str, other: str, metric: str) -> stats.Estimate:
        """Of two strategies' mean times over every setting. Settings share seeds, so a seed counts once."""
        by_name = [{arm.strategy: arm for arm in arms} for arms in self.settings]
        pairs = [self._paired(arms[strategy], arms[other]) for arms in by_name if {strategy, other} <= arms.keys()]
        if not sum(len(ours) for ours, _ in pairs):
            return stats.Estimate(None)
        ours, theirs = map(np.concatenate, zip(*pairs))
        return _ratio_by_seed(ours, theirs, metric)

    @cached_property
    def own_strategies(self) -> list[str]:
        """Those that are plug-ins, or that were added to the study when it was run."""
        added = self.about.get("added", [])
        return [label for label in self.strategies if label in added or label.partition("+")[0] not in STRATEGIES]

    @property
    def main_metric(self) -> str:
        """The time until the episode ends, if a deadline or saying "clear" is the point; else the total."""
        return "max_time" if self.has_deadline or self.has_unknown_count else "total_time"

    @cached_property
    def has_one_evader(self) -> bool:
        return all(arm.resolved["evaders"]["count"] == 1 for arm in self._arms())

    def floor(self, arm: StoredArm) -> Bools | None:
        """The free cells of an arm's map, unless the release that began the study kept none."""
        with open_store(self.folder) as store:
            return store.floor(arm.resolved["map_hash"])

    @cached_property
    def team_sizes(self) -> list[Row]:
        """The fewest pursuers that caught everyone by the deadline in 95% of runs; None if no swept count did.

        `pursuers_for_sure` asks the same of the lower end of the interval, which takes at least 73 runs.
        """
        if not self.has_deadline or "pursuers.count" not in self.setting_columns:
            return []
        others = [column for column in [*self.setting_columns, "strategy"] if column != "pursuers.count"]
        groups: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
        for row in self.summary:
            groups[tuple(row[column] for column in others)].append(row)

        def fewest(rows: list[Row], column: str) -> int | None:
            return min((row["pursuers.count"] for row in rows if (row[column] or 0) >= ON_TIME_SHARE), default=None)

        return [
            dict(zip(others, key))
            | {
                "deadline": self.about["deadline"],
                "pursuers": fewest(rows, "on_time"),
                "pursuers_for_sure": fewest(rows, "on_time_low"),
            }
            for key, rows in groups.items()
        ]

    @cached_property
    def worst(self) -> list[Row]:
        """The slowest episodes, time-outs first, each with the command that replays it."""
        rows: list[Row] = [
            self.label(arm)
            | {name: episode[name].item() for name in ("seed", *METRICS, "timed_out")}
            | {"command": f"{arm.command} --seed {episode['seed']} --out replay"}
            for arm in self._arms()
            for episode in np.sort(self.sample(arm), order=["timed_out", "max_time"])[-_WORST:]
        ]
        return sorted(rows, key=lambda row: (-row["timed_out"], -row["max_time"]))[:_WORST]

    @cached_property
    def failures(self) -> list[Row]:
        """The episodes that raised, each with the command that repeats it."""
        with open_store(self.folder) as store:
            return [
                self.label(arm) | {"seed": seed, "error": error, "command": f"{arm.command} --seed {seed}"}
                for arm in self._arms()
                for seed, error in store.failures(arm.id)
            ]

    def as_json(self) -> str:
        tables = ("summary", "comparisons", "win_rates", "contrasts", "team_sizes", "worst", "failures")
        head = {"format_version": 1, **self.about, "package_versions": self.versions}
        head |= {"suite": self.suite.as_table()} if self.suite else {}
        return json.dumps(head | {name: getattr(self, name) for name in tables}, indent=1, allow_nan=False)

    @cached_property
    def _samples(self) -> dict[int, np.ndarray]:
        with open_store(self.folder) as store:
            return {
                arm.id: np.fromiter(
                    (
                        (seed, total, most, late, np.nan if covered is None else covered, captures.count("null"))
                        for seed, total, most, _, late, covered, captures, _ in store.episodes(
                            arm.id, ["capture_steps"]
                        )
                    ),
                    _SAMPLE,
                )
                for arm in self._arms()
            }

    def _step_seconds(self, arm: StoredArm) -> float | None:
        with open_store(self.folder) as store:
            return next((row[-1] for row in store.episodes(arm.id)), None)

    def _arms(self) -> Iterator[StoredArm]:
        return (arm for arms in self.settings for arm in arms)

    def _setting(self, arm: StoredArm) -> Row:
        values = {column: arm.setting[column] for column in self.setting_columns}
        return {key: format_value(value) if isinstance(value, dict | list) else value for key, value in values.items()}

    def _pairs(self) -> Iterator[tuple[StoredArm, np.ndarray, np.ndarray]]:
        for arms in self.settings:
            baseline = next((arm for arm in arms if arm.strategy == self.about["baseline"]), None)
            for arm in arms:
                if baseline is not None and arm is not baseline and len((paired := self._paired(arm, baseline))[0]):
                    yield arm, *paired

    def _paired(self, arm: StoredArm, other: StoredArm) -> tuple[np.ndarray, np.ndarray]:
        ours, theirs = self.sample(arm), self.sample(other)
        _, in_ours, in_theirs = np.intersect1d(ours["seed"], theirs["seed"], return_indices=True)
        return ours[in_ours], theirs[in_theirs]


def _ratio_by_seed(ours: np.ndarray, theirs: np.ndarray, metric: str) -> stats.Estimate:
    """Of paired samples from several settings, with each seed's times added up first."""
    seed = np.unique(ours["seed"], return_inverse=True)[1]
    totals: list[np.ndarray] = [np.bincount(seed, sample[metric]) for sample in (ours, theirs)]
    return stats.ratio(totals[0], totals[1])


def _contrasted(arms: list[StoredArm], column: str) -> Iterable[tuple[StoredArm, StoredArm]]:
    """Every pair of a few; of many, each variant with the first, or each swept value with the one before."""
    if len(arms) <= _ALL_PAIRS:
        return itertools.combinations(arms, 2)
    return [(arms[0], arm) for arm in arms[1:]] if column == "variant" else itertools.pairwise(arms)


def _outcomes(differences: np.ndarray) -> dict[str, np.ndarray]:
    return {"win": differences < 0, "tie": differences == 0, "loss": differences > 0}
