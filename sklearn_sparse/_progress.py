"""Progress bars, shown on standard error under `verbose`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from sklearn_sparse._solvers.records import stay_silent

Item = TypeVar("Item")


@contextmanager
def solver_progress(verbose: int, label: str) -> Iterator[Callable[[int, float, float], None]]:
    """Yield the `report` of a solver's settings."""
    if not verbose:
        yield stay_silent
        return
    from tqdm.auto import tqdm

    with tqdm(desc=label) as bar:

        def report(n_iter: int, error: float, tolerance: float) -> None:
            bar.set_postfix_str(f"error {error:.1e}, tolerance {tolerance:.1e}", refresh=False)
            bar.update(n_iter)

        yield report


def counted(items: Iterable[Item], total: int, verbose: int, label: str) -> Iterable[Item]:
    """`items`, advancing a bar as they are consumed."""
    if not verbose:
        return items
    from tqdm.auto import tqdm

    return tqdm(items, total=total, desc=label)
