"""What a study's tables, figures and sentences share: the unit of time, and which labels are worth showing."""

from typing import NamedTuple

from pursuitlab.study.results import Results, Row

METRIC_NAMES = {"total_time": "total time", "max_time": "maximum time"}


class Clock(NamedTuple):
    """Seconds if every scenario is in metres, and otherwise steps."""

    unit: str
    steps: dict[tuple[object, ...], float]  # the length of one in that unit, by setting
    columns: list[str]

    @classmethod
    def of(cls, results: Results) -> "Clock":
        columns = results.setting_columns
        steps = {tuple(row[key] for key in columns): row.get("step_seconds") for row in results.summary if row["runs"]}
        if steps and all(steps.values()):
            return cls("seconds", {setting: float(step or 1) for setting, step in steps.items()}, columns)
        return cls("steps", {}, columns)

    def step(self, row: Row) -> float:
        return self.steps.get(tuple(row[key] for key in self.columns), 1.0)

    def converted(self, row: Row) -> Row:
        """A copy of a row of results, with its times in this unit."""
        times, step = (*METRIC_NAMES, "difference", "cleared_at"), self.step(row)
        return row | {key: value * step for key, value in row.items() if key.startswith(times) and value is not None}


def metrics_of(results: Results) -> dict[str, str]:
    """The measures worth showing, with their names. With one evader, its capture time is both."""
    return {results.main_metric: "capture time"} if results.has_one_evader else METRIC_NAMES


def deadline_in_words(results: Results) -> str:
    if seconds := results.about.get("deadline_seconds"):
        return f"{seconds:g} s"
    steps, lengths = results.about["deadline"], set(Clock.of(results).steps.values())
    return f"{steps * lengths.pop():.4g} s ({steps} steps)" if len(lengths) == 1 else f"{steps} steps"


def varying(results: Results) -> list[str]:
    """The setting's columns that have more than one value."""
    return [key for key in results.setting_columns if len({row[key] for row in results.summary}) > 1]
