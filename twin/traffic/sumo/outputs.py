"""Lets SUMO write a scenario's outputs without the loss of any file that stood in their place."""

import fcntl
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from twin.errors import ParameterError
from twin.traffic.scenario import SumoScenario
from twin.traffic.sumo.written import WITHOUT_PREFIX, Written, read_files, written_files

EARLIER = "earlier-outputs"
OWN = "sumo-outputs"

_LOCKED_FILES = 32  # enough to tell that another run writes the same outputs
_NAMED_FILES = 4


class Outputs:
    """Call `prepare` before SUMO starts, `accept` after the first step, `close` after SUMO's end.

    Args:
        run_folder: Takes the earlier files. Without it they stay in a new folder beside themselves.
        divert_to: SUMO writes into this folder, and not where the scenario says.
    """

    def __init__(
        self,
        notify: Callable[[str], None],
        run_folder: Path | None = None,
        divert_to: Path | None = None,
    ) -> None:
        self._notify, self._run_folder, self._divert_to = notify, run_folder, divert_to
        self._written: list[Written] = []
        self._earlier: dict[Path, Path] = {}  # where each file stood, and where it is now
        self._untouched: dict[Path, int] = {}  # modification times [ns] from before SUMO's start
        self._mark = ""  # begins the names of files that go to `divert_to` at the end
        self._is_accepted = False
        self._locks = ExitStack()

    def prepare(self, scenario: SumoScenario, scratch: Path, log: Path | None) -> dict[str, str]:
        """Clear the way. Returns the options that SUMO needs in place of the user's."""
        given = scenario.option("output-prefix") or ""
        # SUMO would fill in the time itself, and the names would not be known.
        prefix = given.replace("TIME", time.strftime("%Y-%m-%d-%H-%M-%S"), 1)
        written = [
            each
            for each in written_files(scenario, prefix)
            if each.folder / each.name != (log and log.resolve())
            and not each.folder.is_relative_to(scratch.resolve())
        ]
        if not written:
            return {}
        try:
            if self._divert_to is None:
                with _alone_in({each.folder for each in written}):
                    if not any(_is_locked(path) for each in written for path in each.existing()):
                        self._clear(written, read_files(scenario))
                        return {"output-prefix": prefix} if prefix != given else {}
                self._divert_to = _new_folder(self._run_folder or written[0].folder, OWN)
                self._notify(
                    "Another run is writing this scenario's outputs: "
                    f"those of this run go to {self._divert_to}"
                )
            prefix = self._divert(scenario, prefix.rpartition("/")[2], scratch, self._divert_to)
            return {"output-prefix": prefix} | {
                name: str(self._divert_to / path.name)
                for name in WITHOUT_PREFIX
                for path in scenario.files(name)
            }
        except OSError as error:
            raise ParameterError(
                f"SUMO's outputs cannot be written without loss ({error.filename}: "
                f"{error.strerror}): make that folder writable, or run a copy of the scenario"
            ) from error

    def accept(self) -> None:
        """The run counts: what SUMO writes stays."""
        if self._is_accepted:
            return
        self._is_accepted = True
        if not self._earlier:
            return
        folders = sorted({path.parent for path in self._earlier.values()})
        if self._run_folder:
            with suppress(OSError):  # on a full disk, the rest stay beside their old places
                folders.append(target := _new_folder(self._run_folder, EARLIER))
                for path, place in _arranged(self._earlier, target).items():
                    _move(self._earlier[path], place)
                    self._earlier[path] = place
            _remove_empty(folders)
        names = [path.name for path in self._earlier]
        more = f" and {len(names) - _NAMED_FILES} more" if names[_NAMED_FILES:] else ""
        is_sure = all(map(self._is_rewritten, self._earlier))
        self._notify(
            f"SUMO writes {', '.join(names[:_NAMED_FILES])}{more} anew. What stood there has moved "
            f"to {', '.join(str(folder) for folder in folders if folder.exists())}"
            + ("" if is_sure else "; any that SUMO does not write will move back")
        )

    def close(self) -> None:
        """Put back what SUMO has not replaced; after a refusal, everything."""
        written, self._written = self._written, []
        with self._locks, _alone_in({each.folder for each in written}):
            present = {path for each in written for path in each.existing()}
            if self._mark and self._divert_to and self._is_accepted:
                for path, place in _arranged(present, self._divert_to).items():
                    _move(path, place.with_name(place.name.removeprefix(self._mark)))
                present.clear()
            for path in present | set(self._earlier):
                if not (self._is_accepted and self._is_rewritten(path)):
                    self._undo(path)
            self._earlier.clear()
        if self._divert_to:
            _remove_empty([self._divert_to])

    def _clear(self, written: list[Written], inputs: set[Path]) -> None:
        beside = f"{EARLIER}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"
        for path in dict.fromkeys(path for each in written for path in each.existing()):
            place = path.parent / beside / path.name
            place.parent.mkdir(exist_ok=True)
            if path in inputs:
                shutil.copy2(path, place)
                self._untouched[path] = path.stat().st_mtime_ns
            else:
                path.rename(place)
            self._earlier[path] = place
        self._written = written  # only now: whatever bears these names is this run's
        # SUMO will write into these empty files, whose locks show other runs that they are taken.
        for each in written[:_LOCKED_FILES]:
            path = each.example
            with suppress(OSError):  # SUMO will say what is wrong with the place
                file = self._locks.enter_context(path.open("xb"))
                os.utime(path, ns=(0, 0))
                self._untouched[path] = path.stat().st_mtime_ns
                fcntl.flock(file, fcntl.LOCK_SH)

    def _divert(self, scenario: SumoScenario, prefix: str, scratch: Path, folder: Path) -> str:
        folder.mkdir(parents=True, exist_ok=True)
        written = written_files(scenario, prefix)
        names = [each.name for each in written if each.is_likely]
        if len(set(names)) < len(names):
            # One prefix cannot keep equal names apart: they are written in place, and moved later.
            self._mark = f"twin-{secrets.token_hex(4)}-"
            self._written = [
                each
                for each in written_files(scenario, self._mark + prefix)
                if each.name.startswith(self._mark)
            ]
            return self._mark + prefix
        self._written = [Written(folder.resolve(), each.name) for each in written]
        # SUMO puts the prefix between an output's folder and its name, so it leads up to the root.
        # The link hides the folder's own name, in which SUMO would replace the word TIME.
        (link := scratch / OWN).symlink_to(folder.resolve())
        depth = max(len(place.parts) for place in (scratch, *(each.folder for each in written)))
        return f"{'../' * depth}{link.absolute().relative_to('/')}/{prefix}"

    def _is_rewritten(self, path: Path) -> bool:
        return path.exists() and path.stat().st_mtime_ns != self._untouched.get(path)

    def _undo(self, path: Path) -> None:
        place = self._earlier.get(path)
        try:
            if place is None:
                path.unlink()
                return
            if path.exists() and path.stat().st_size and not self._is_rewritten(path):
                place.unlink()  # the copy of an input
            else:
                _move(place, path)
            _remove_empty([place.parent])
        except OSError as error:
            where = f" It is now {place}" if place else ""
            self._notify(f"warning: {path} could not be put back ({error.strerror}).{where}")


@contextmanager
def _alone_in(folders: Iterable[Path]) -> Iterator[None]:
    """Runs that start or end together take turns at moving files."""
    with ExitStack() as stack:
        for folder in sorted(folders)[:_LOCKED_FILES]:
            with suppress(OSError):  # no such folder, or a file system without locks
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _new_folder(parent: Path, name: str) -> Path:
    numbers = count(2)
    folder = parent / name
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        folder = parent / f"{name}-{next(numbers)}"


def _arranged(paths: Iterable[Path], folder: Path) -> dict[Path, Path]:
    """A place for each in `folder`, in subfolders as they lie to each other."""
    paths = list(paths)
    root = os.path.commonpath([path.parent for path in paths] or [folder])
    return {path: folder / path.relative_to(root) for path in paths}


def _move(path: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    try:
        shutil.move(path, place)
    except BaseException:
        if path.exists():
            place.unlink(missing_ok=True)  # half a copy on another disk
        raise


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
