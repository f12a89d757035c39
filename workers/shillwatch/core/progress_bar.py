"""A progress bar on a terminal, and nothing anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float | None], None]]:
    """Gives a function that takes the stage's name and its share done, if that is known."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description:<16}"), BarColumn(), TimeElapsedColumn()
    with Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as progress:
        task = progress.add_task("starting", total=None)

        def show(stage: str, done: float | None) -> None:
            progress.tasks[0].total = None if done is None else 1.0001
            progress.update(task, description=stage, completed=done or 0.0)

        yield show
