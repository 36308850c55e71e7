"""The progress line of a run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from twin.cli.output import show_size
from twin.runner.run import Progress


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None] | None]:
    """Yields what to call after each step; None if the output is piped."""
    if not (sys.stdout.isatty() and sys.stderr.isatty()):
        yield None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[size]}", markup=False),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
        transient=True,
        refresh_per_second=4,
    )
    task = bar.add_task("starting", total=None, size="")

    def update(now: Progress) -> None:
        left = ", time left" if now.expected_steps else ""
        bar.update(
            task,
            description=f"{now.simulated_s:,.1f} s simulated",
            completed=now.steps,
            total=now.expected_steps,
            size=f"{show_size(now.size_bytes)} on disk{left}",
        )

    bar.start()
    try:
        yield update
    finally:
        with suppress(OSError):  # the terminal may have closed
            bar.stop()
