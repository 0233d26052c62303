"""Results to standard output; progress and notes to standard error. Users' text is never read as markup."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def announce_compiling() -> None:
    note(
        "Compiling kernels that are used for the first time. This takes up to half a minute, and later runs reuse them."
    )


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Aligned columns that are never wrapped or cut, so that they can be copied."""
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    for row in (header, ["-" * width if name else "" for name, width in zip(header, widths)], *rows):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


@contextmanager
def progress_bar(label: str, in_bytes: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of (done, total). On a terminal, its first call shows a bar with the time left."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console

    count = progress.DownloadColumn() if in_bytes else progress.MofNCompleteColumn()
    columns = (progress.BarColumn(), count, progress.TimeElapsedColumn())
    bar = progress.Progress(
        label,
        *columns,
        "left:",
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        speed_estimate_period=300,
    )
    tasks: list[Any] = []

    def update(done: int, total: int) -> None:
        if not tasks:
            tasks.append(bar.add_task(label, total=total, completed=done))
            bar.start()
        bar.update(tasks[0], completed=done, total=total)

    try:
        yield update
    finally:
        bar.stop()


@contextmanager
def share_bar() -> Iterator[Callable[[str, float | None], None]]:
    """Gives a function of a label and the share done, which is None for work with no end."""
    if not sys.stderr.isatty():
        yield lambda label, share: None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.TimeElapsedColumn(), progress.TextColumn("{task.description}"))
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda label, share: bar.update(task, description=label, completed=share, total=1 if share else None)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Gives a function that shows one changing line on a terminal, for work of unknown length."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console

    with Console(stderr=True).status("starting") as status:
        yield status.update
