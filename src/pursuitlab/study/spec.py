"""The study file. `docs/studies.md` describes each key."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationError, model_validator
from typing_extensions import Self

from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.io.files import StrPath, locate
from pursuitlab.io.settings import Settings, explain, read_toml, standard_key
from pursuitlab.scenario.scenario import FORMAT_VERSION, Scenario, Seed, Version
from pursuitlab.scenario.values import named
from pursuitlab.teams.registry import known_name

BUILT_IN = Path(__file__).with_name("builtin")
_TABLES = ("pursuers", "evaders", "sensor", "sensor.actual", "evaders.sensor", "evaders.sensor.actual")
_SET_ELSEWHERE = {"seed": "seed and runs", "pursuers.strategy": "strategies", "name": "scenarios"}


def _contender(label: str) -> str:
    """A strategy, perhaps with another tracker than its own: `ttra+oracle`."""
    strategy, plus, tracker = label.partition("+")
    return known_name("strategy", strategy) + (f"+{known_name('tracker', tracker)}" if plus else "")


def _dotted(table: Any) -> Any:
    """TOML reads an unquoted `pursuers.count` as a table in a table; undo that."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for key, item in _leaves(table, ""):
        if key in _SET_ELSEWHERE:
            raise ValueError(f"'{key}' is set by the study's own {_SET_ELSEWHERE[key]}")
        if key in flat:
            raise ValueError(f"'{key}' is given twice")
        flat[key] = list(item) if isinstance(item, tuple | range) else item
    return flat


def _leaves(table: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for written, value in table.items():
        key = standard_key(f"{prefix}{written}")
        if key in _TABLES and isinstance(value, Mapping):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, value


def _distinct(values: list[Any]) -> list[Any]:
    if not values or len(values) > limits.MAX_SETTINGS:
        raise ValueError(f"list from 1 to {limits.MAX_SETTINGS:,} values")
    for index, value in enumerate(values):
        if value in values[:index]:
            raise ValueError(f"{brief(value)} is listed twice")
    return values


def _scenario_entry(entry: Any) -> Any:
    if not isinstance(entry, str | Path | dict | Scenario):
        raise ValueError(f"must be a scenario file or a table of scenario keys, not {brief(entry)}")
    return entry


def _seconds(text: str) -> float | None:
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(s|sec|seconds?|(min|minutes?))", text.strip().lower())
    return float(found[1]) * (60 if found[3] else 1) if found else None


def _deadline(value: Any) -> int | str | None:
    if not (value is None or (type(value) is int and value >= 1) or (isinstance(value, str) and _seconds(value))):
        raise ValueError(
            f'must be a whole number of steps from 1, or a time such as "90 s" or "2 min", not {brief(value)}'
        )
    return value


Contender = Annotated[str, AfterValidator(_contender)]


class Study(Settings):
    """Build one with keywords or `Study.load`. A scenario is a file, a table of keys or a `Scenario`."""

    version: Version = FORMAT_VERSION
    name: str = "study"
    scenarios: Annotated[list[Annotated[Any, AfterValidator(_scenario_entry)]], Field(min_length=1)]
    strategies: Annotated[list[Contender], AfterValidator(_distinct)]
    baseline: Contender | None = None
    reference: Contender | None = None
    policy: Annotated[str, named("policy")] | None = None
    runs: Annotated[int, Field(ge=1, le=limits.MAX_EPISODES)] = 100
    seed: Annotated[Seed, Field(lt=2**62)] = 0
    deadline: Annotated[int | str, PlainValidator(_deadline)] | None = None
    sweep: Annotated[dict[str, Annotated[list[Any], AfterValidator(_distinct)]], BeforeValidator(_dotted)] = Field(
        default_factory=dict
    )
    variants: dict[str, Annotated[dict[str, Any], BeforeValidator(_dotted)]] = Field(default_factory=dict)
    source: Path | None = Field(None, exclude=True)

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.baseline is not None and self.baseline not in self.strategies:
            raise ValueError(f"the baseline '{self.baseline}' must be one of the strategies")
        if self.reference is not None and self.reference not in self.strategies:
            raise ValueError(f"the reference '{self.reference}' must be one of the strategies")
        for name, changes in self.variants.items():
            if both := sorted(changes.keys() & self.sweep.keys()):
                raise ValueError(f"'{both[0]}' is set both by the sweep and by the variant {brief(name)}")
        own_tracker = next((label for label in self.strategies if "+" in label), None)
        if own_tracker and any("pursuers.tracker" in keys for keys in (self.sweep, *self.variants.values())):
            raise ValueError(f"'{own_tracker}' fixes its tracker, so pursuers.tracker cannot vary too")
        return self

    def amended(self, runs: int | None = None, strategies: Sequence[str] = (), policy: str | None = None) -> "Study":
        """A copy with another number of runs, more strategies, or one policy in place of all its evaders'."""
        keys = dict(self) | ({} if runs is None else {"runs": runs})
        keys["strategies"] = list(dict.fromkeys([*self.strategies, *map(_contender, strategies)]))
        if policy is not None:
            keys |= {
                "policy": policy,
                "sweep": {key: values for key, values in self.sweep.items() if key != "evaders.policy"},
            }
        if self.reference and (policy is not None or keys["runs"] != self.runs):
            keys["name"] = f"{self.name} (changed)"  # so that it is not cited as the suite itself
        return Study(**keys)

    @property
    def deadline_steps(self) -> int | None:
        return self.deadline if isinstance(self.deadline, int) else None

    @property
    def deadline_seconds(self) -> float | None:
        return _seconds(self.deadline) if isinstance(self.deadline, str) else None

    @classmethod
    def load(cls, source: StrPath) -> "Study":
        """Read a TOML file, or the built-in study of that name."""
        built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
        file, name = locate(source), str(source).strip().lower()
        if not file.is_file() and name in built_in:
            file = built_in[name]
        elif not file.is_file() and not file.suffix:
            raise InputError(f"{source}: no such file or built-in study; {suggestion(name, built_in)}")
        table = read_toml(file)
        try:
            study = cls(**table)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        return study.model_copy(
            update={"source": file.absolute(), "name": study.name if "name" in study.model_fields_set else file.stem}
        )
