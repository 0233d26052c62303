"""The SQLite file that holds a study's results. `docs/formats.md` describes its tables."""

import errno
import json
import sqlite3
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pursuitlab import __version__
from pursuitlab.arrays import Bools
from pursuitlab.errors import InputError, RunError
from pursuitlab.io import limits
from pursuitlab.io.files import make_folder
from pursuitlab.scenario.scenario import Scenario
from pursuitlab.scenario.sensor_keys import Station
from pursuitlab.sim.episode import Episode
from pursuitlab.study.arm import BESIDE_THE_POINT, Arm

Revisit = Callable[[Sequence[dict[str, Any]]], Sequence[Arm]]

FORMAT_VERSION = 1
FILE_NAME = "results.sqlite"
RESULT_COLUMNS = ("total_time", "max_time", "captured", "timed_out", "coverage95")
_SCHEMA = f"""
BEGIN;
CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE arms (
    id INTEGER PRIMARY KEY, position INTEGER NOT NULL, setting TEXT NOT NULL, strategy TEXT NOT NULL,
    resolved TEXT NOT NULL, map_hash TEXT NOT NULL, command TEXT NOT NULL
);
CREATE TABLE episodes (
    arm INTEGER NOT NULL REFERENCES arms, seed INTEGER NOT NULL, total_time INTEGER NOT NULL,
    max_time INTEGER NOT NULL, captured INTEGER NOT NULL, timed_out INTEGER NOT NULL, coverage95 REAL,
    capture_steps TEXT NOT NULL, step_seconds REAL, package_version TEXT NOT NULL, PRIMARY KEY (arm, seed)
) WITHOUT ROWID;
CREATE TABLE failures (
    arm INTEGER NOT NULL REFERENCES arms, seed INTEGER NOT NULL, error TEXT NOT NULL, PRIMARY KEY (arm, seed)
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# A store may lack these. A reader that does not know them loses nothing by it, so they need no new version.
_OPTIONAL_TABLES = """
CREATE TABLE IF NOT EXISTS maps (
    hash TEXT PRIMARY KEY, width INTEGER NOT NULL, height INTEGER NOT NULL, free BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS decisions (
    arm INTEGER NOT NULL, seed INTEGER NOT NULL, seconds REAL, PRIMARY KEY (arm, seed)
) WITHOUT ROWID;
"""
_PAGE = 2000  # rows read at once: memory stays flat, and a reader never holds up the writer for long


class StoredArm(NamedTuple):
    id: int
    setting: dict[str, Any]
    strategy: str
    resolved: dict[str, Any]
    command: str

    @property
    def count_is_unknown(self) -> bool:
        return isinstance(self.resolved["evaders"]["count"], dict)


@contextmanager
def open_store(folder: Path, *, write: bool = False) -> Iterator["Store"]:
    """A folder's store. Only one writer may hold it; the lock goes when its process does."""
    file = folder / FILE_NAME
    if write:
        make_folder(folder)
    elif not file.is_file():
        raise InputError(f"{folder}: no study is stored here; name the folder that was given to `study --out`")
    _check_locks(folder)
    try:
        with ExitStack() as stack:
            if write:
                _lock(stack.enter_context(closing(sqlite3.connect(folder / "driver.lock", timeout=0))), folder)
            database = stack.enter_context(closing(sqlite3.connect(file, timeout=60)))
            _check_format(database, file, write)
            yield Store(database, folder)
    except sqlite3.OperationalError as error:
        raise RunError(
            f"{file}: {error}. Is the disk full or read-only? Every finished episode is safe; mend that and run again"
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{file}: not a result store, or a damaged one ({error})") from None


def _check_locks(folder: Path) -> None:
    """SQLite reports a file system with no locks as busy, or as a failing disk."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise InputError(
                f"{folder}: this file system has no file locks ({error.strerror}), which the result store needs; keep "
                "the folder on a local disk, or have it mounted with locks (flock on Lustre, lockd on NFS)"
            ) from None


def _lock(lock: sqlite3.Connection, folder: Path) -> None:
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if "database is locked" not in str(error):
            raise
        raise InputError(
            f"{folder}: another study is running in this folder; wait for it, or use another --out"
        ) from None


def _check_format(database: sqlite3.Connection, file: Path, write: bool) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version == 0 and write and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        database.executescript(_SCHEMA)
    elif version == 0:
        raise InputError(f"{file}: not a result store, or an empty one")
    elif version != FORMAT_VERSION:
        raise InputError(f"{file}: the store has format version {version}, not {FORMAT_VERSION}; upgrade pursuitlab")
    if write:
        database.executescript(_OPTIONAL_TABLES)


def _difference(old: Any, new: Any, key: str = "") -> str | None:
    """The first stored setting that has changed, in words."""
    if isinstance(old, dict) and isinstance(new, dict) and (old.keys() == new.keys() or key.count(".") < 1):
        changes = (_difference(old.get(name), new.get(name), f"{key}.{name}".lstrip(".")) for name in old | new)
        return next(filter(None, changes), None)
    if old == new or (key.startswith("plugin_code.") and str(new).startswith(f"{old}+")):  # `old` hashed fewer files
        return None
    names = {"map_hash": "the map", "map_frame": "the map's resolution or origin"}
    names |= {"stations": "a station", "sensor.radio_map": "the radio map", "pursuers.routes": "the routes file"}
    names |= {f"plugin_code.{kind}": f"the {kind}'s code" for kind in ("strategy", "policy", "sensor")}
    return f"{names[key]} has changed" if key in names else f"{key} was {old} and is now {new}"


class Store:
    def __init__(self, database: sqlite3.Connection, folder: Path) -> None:
        self._database, self.folder = database, folder

    def about(self) -> dict[str, Any]:
        return {key: json.loads(value) for key, value in self._database.execute("SELECT key, value FROM study")}

    def arms(self) -> list[StoredArm]:
        rows = self._database.execute("SELECT id, setting, strategy, resolved, command FROM arms ORDER BY position, id")
        return [
            StoredArm(id, json.loads(setting), label, json.loads(resolved), command)
            for id, setting, label, resolved, command in rows
        ]

    def register(self, about: dict[str, Any], arms: Sequence[Arm], revisit: Revisit) -> list[int]:
        """Add the arms that are new, and give every arm's id. Refuses whatever would mix unlike results.

        Stored settings that the sweep has dropped are still reported with it, so `revisit` plans them for checking.
        """
        with self._database as database:
            database.execute("DELETE FROM failures WHERE arm NOT IN (SELECT arm FROM episodes)")
            database.execute("DELETE FROM arms WHERE id NOT IN (SELECT arm FROM episodes)")
            stored = self.arms()
            by_setting: dict[str, list[StoredArm]] = {}
            for old in stored:
                by_setting.setdefault(_identity(old.setting), []).append(old)
            if stored and (before := self.about()["seed"]) != about["seed"]:
                raise self._refusal(f"the first seed was {before} and is now {about['seed']}")
            if stored and stored[0].setting.keys() != arms[0].setting.keys():
                raise self._refusal(
                    f"the settings varied by {list(stored[0].setting)} and now vary by {list(arms[0].setting)}"
                )
            planned = {_identity(arm.setting) for arm in arms}
            try:
                dropped = revisit([olds[0].setting for key, olds in by_setting.items() if key not in planned])
            except InputError as error:
                raise self._refusal(f"a stored setting no longer holds, {error}") from None
            for arm in dropped:
                self._check_unchanged(arm, by_setting[_identity(arm.setting)])
            database.execute("UPDATE arms SET position = position + ?", (len(arms),))
            ids = [
                self._register(arm, place, by_setting.get(_identity(arm.setting), [])) for place, arm in enumerate(arms)
            ]
            database.execute(  # failures that will not be tried again
                "DELETE FROM failures WHERE seed >= ? OR arm IN (SELECT id FROM arms WHERE position >= ?)",
                (about["seed"] + about["runs"], len(arms)),
            )
            for grid in {arm.grid.digest: arm.grid for arm in arms}.values():
                row = grid.digest, grid.width, grid.height, zlib.compress(np.packbits(grid.free).tobytes())
                database.execute("INSERT OR IGNORE INTO maps VALUES (?, ?, ?, ?)", row)
            database.executemany(
                "REPLACE INTO study VALUES (?, ?)", [(key, json.dumps(value)) for key, value in about.items()]
            )
        return ids

    def _check_unchanged(self, arm: Arm, same_setting: list[StoredArm]) -> None:
        for old in same_setting:
            # Another strategy's results are compared with this one's, so all but the strategy itself must agree.
            before, now = _with_later_keys(old.resolved), arm.resolved
            if old.strategy != arm.strategy:
                before, now = _apart_from_strategy(before), _apart_from_strategy(now)
            if change := _difference(before, now):
                raise self._refusal(f"in scenario '{arm.setting['scenario']}', {change}")

    def _register(self, arm: Arm, position: int, same_setting: list[StoredArm]) -> int:
        self._check_unchanged(arm, same_setting)
        known = next((old.id for old in same_setting if old.strategy == arm.strategy), None)
        values = (
            known,
            position,
            json.dumps(arm.setting),
            arm.strategy,
            json.dumps(arm.resolved, default=str),
            arm.grid.digest,
            arm.command,
        )
        return int(self._database.execute("REPLACE INTO arms VALUES (?, ?, ?, ?, ?, ?, ?)", values).lastrowid or 0)

    def _refusal(self, change: str) -> InputError:
        return InputError(f"{self.folder} holds results from other settings: {change}. Undo that, or use another --out")

    def seeds_done(self, arm: int, seeds: range) -> set[int]:
        query = "SELECT seed FROM episodes WHERE arm = ? AND seed >= ? AND seed < ?"
        return {seed for (seed,) in self._database.execute(query, (arm, seeds.start, seeds.stop))}

    def count_done(self, arm: int, seeds: range) -> int:
        query = "SELECT count(*) FROM episodes WHERE arm = ? AND seed >= ? AND seed < ?"
        return int(self._database.execute(query, (arm, seeds.start, seeds.stop)).fetchone()[0])

    def add(self, arm: int, episode: Episode) -> None:
        results = [getattr(episode, column) for column in RESULT_COLUMNS]
        row = (arm, episode.seed, *results, json.dumps(episode.capture_steps), episode.step_seconds, __version__)
        with self._database as database:
            database.execute("INSERT INTO episodes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
            database.execute("REPLACE INTO decisions VALUES (?, ?, ?)", (arm, episode.seed, episode.decision_seconds))
            database.execute("DELETE FROM failures WHERE arm = ? AND seed = ?", (arm, episode.seed))

    def add_failure(self, arm: int, seed: int, error: str) -> None:
        with self._database as database:
            database.execute(
                "REPLACE INTO failures VALUES (?, ?, ?)", (arm, seed, error.encode(errors="replace").decode())
            )

    def episodes(self, arm: int, more: Sequence[str] = ()) -> Iterator[tuple[Any, ...]]:
        """(seed, *RESULT_COLUMNS, *more, step_seconds), in order of seed."""
        columns = ", ".join([*RESULT_COLUMNS, *more])
        query = (
            f"SELECT seed, {columns}, step_seconds FROM episodes WHERE arm = ? AND seed > ? ORDER BY seed LIMIT {_PAGE}"
        )
        last = -1
        while rows := self._database.execute(query, (arm, last)).fetchall():
            yield from rows
            last = rows[-1][0]

    def failures(self, arm: int) -> list[tuple[int, str]]:
        return self._database.execute("SELECT seed, error FROM failures WHERE arm = ? ORDER BY seed", (arm,)).fetchall()

    def floor(self, map_hash: str) -> Bools | None:
        """A map's free cells, if they were stored."""
        for width, height, free in self._optional(
            "maps", "SELECT width, height, free FROM maps WHERE hash = ?", map_hash
        ):
            bits = np.frombuffer(zlib.decompressobj().decompress(free, limits.MAX_CELLS), np.uint8)
            return np.unpackbits(bits)[: width * height].reshape(height, width).astype(bool)
        return None

    def decision_seconds(self, arm: int) -> list[float]:
        rows = self._optional("decisions", "SELECT seconds FROM decisions WHERE arm = ? AND seconds IS NOT NULL", arm)
        return [seconds for (seconds,) in rows]

    def _optional(self, table: str, query: str, key: object) -> list[Any]:
        exists = self._database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone()
        return self._database.execute(query, (key,)).fetchall() if exists else []

    def versions(self) -> list[str]:
        return sorted(version for (version,) in self._database.execute("SELECT DISTINCT package_version FROM episodes"))


def _identity(setting: dict[str, Any]) -> str:
    """The same for 2 and 2.0, and for any order of the keys."""
    return json.dumps(json.loads(json.dumps(setting), parse_int=float), sort_keys=True)


def _with_later_keys(resolved: dict[str, Any]) -> dict[str, Any]:
    """Stored settings, with the defaults of the keys that did not exist when they were stored."""
    usual = {key: value for key, value in Scenario().as_table().items() if key not in BESIDE_THE_POINT}
    tables = {table: usual[table] | resolved[table] for table in ("pursuers", "evaders", "sensor")}
    stations = [Station(**station).model_dump(mode="json") for station in resolved.get("stations", [])]
    return usual | resolved | tables | {"stations": stations}


def _apart_from_strategy(resolved: dict[str, Any]) -> dict[str, Any]:
    pursuers = {key: value for key, value in resolved["pursuers"].items() if key not in ("strategy", "tracker")}
    code = {kind: digest for kind, digest in resolved["plugin_code"].items() if kind != "strategy"}
    return resolved | {"pursuers": pursuers, "plugin_code": code}
