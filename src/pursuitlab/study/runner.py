"""The driver: plans a study, hands out the episodes that are still to do, and stores each as it finishes."""

import itertools
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from pursuitlab import __version__
from pursuitlab.errors import InputError, missing_extra
from pursuitlab.io.files import StrPath, locate
from pursuitlab.study.local import run_locally
from pursuitlab.study.plan import Arm, expand, revisit
from pursuitlab.study.resources import default_workers
from pursuitlab.study.results import Results
from pursuitlab.study.spec import Study
from pursuitlab.study.store import Store, open_store
from pursuitlab.study.worker import Outcome, Task

_SEEDS_AT_ONCE = 1000


def run_study(
    study: Study | StrPath,
    out: StrPath,
    *,
    runs: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    maps: StrPath | None = None,
    progress: Callable[[int, int], None] | None = None,
    strategies: Sequence[str] = (),
    policy: str | None = None,
) -> Results:
    """Run the episodes that the folder `out` does not yet hold, and return all that it then does.

    `study` is a `Study`, a file or a built-in name. `progress` is told the episodes done and their total. An episode
    that raises is listed in `Results.failures` and tried again next time. `strategies` are added to the study's, and
    `policy` replaces its evaders.
    """
    study = study if isinstance(study, Study) else Study.load(study)
    listed, study = (
        study.strategies,
        study.amended(runs, [strategies] if isinstance(strategies, str) else strategies, policy),
    )
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("workers must be 1 or more, and cannot be given with a scheduler, which has its own")
    map_folder = None if maps is None else locate(maps)
    not_entered: list[dict[str, Any]] = []
    arms = expand(study, map_folder, not_entered)
    seeds = range(study.seed, study.seed + study.runs)
    about = {"name": study.name, "seed": study.seed, "runs": study.runs, "deadline": study.deadline_steps}
    about["deadline_seconds"] = study.deadline_seconds
    about |= {"baseline": study.baseline or study.strategies[0], "planned": len(arms) * study.runs}
    with open_store(Path(out), write=True) as store:
        about["added"] = [label for label in study.strategies if label not in listed]
        if study.reference:
            earlier = [row for row in store.about().get("not_entered", []) if row["strategy"] not in study.strategies]
            about |= {"not_entered": earlier + not_entered}
        about["reference"] = study.reference
        ids = store.register(about, arms, partial(revisit, study, map_folder))
        if older := set(store.versions()) - {__version__}:
            warnings.warn(f"{out} holds episodes from pursuitlab {', '.join(sorted(older))}", stacklevel=2)
        done, total = sum(store.count_done(arm, seeds) for arm in ids), len(arms) * study.runs
        tell = progress or (lambda done, total: None)
        tell(done, total)
        if done < total:
            tasks = _pending(store, ids, arms, seeds)
            with closing(_engine(arms, tasks, min(workers or default_workers(), total - done), scheduler)) as outcomes:
                for count, (task, episode, error) in enumerate(outcomes, done + 1):
                    if episode is None:
                        store.add_failure(ids[task.arm], task.seed, error)
                    else:
                        store.add(ids[task.arm], episode)
                    tell(count, total)
    return Results(out)


def _pending(store: Store, ids: list[int], arms: Sequence[Arm], seeds: range) -> Iterator[Task]:
    """Setting by setting and seed by seed, so that results come paired and the workers' caches stay warm."""
    settings = [list(own) for _, own in itertools.groupby(range(len(arms)), lambda arm: arms[arm].setting)]
    for together, start in itertools.product(settings, range(0, len(seeds), _SEEDS_AT_ONCE)):
        chunk = seeds[start : start + _SEEDS_AT_ONCE]
        done = {arm: store.seeds_done(ids[arm], chunk) for arm in together}
        yield from (Task(arm, seed) for seed in chunk for arm in done if seed not in done[arm])


def _engine(
    arms: Sequence[Arm], tasks: Iterator[Task], workers: int, scheduler: str | None
) -> Generator[Outcome, None, None]:
    if not scheduler:
        return run_locally(arms, tasks, workers)
    try:
        from pursuitlab.study.cluster import run_on_cluster
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    return run_on_cluster(arms, tasks, scheduler)
