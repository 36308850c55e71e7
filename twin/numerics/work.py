"""How a stage hands over pieces of work that do not depend on each other."""

from collections.abc import Callable, Iterable
from typing import Any


class Work:
    """Does them in turn. The engine may put threads in its place: no result may depend on that."""

    def call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel whose arguments have the same types throughout a run."""
        return kernel(*arguments)

    def map(self, job: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        return list(map(job, items))

    def in_shares(self, kernel: Callable[..., object], pieces: int, *arguments: Any) -> None:
        """Call a kernel with two more arguments, k and n: it does every n-th piece from k."""
        self.call(kernel, *arguments, 0, 1)
