"""Taking a folder for a new run, without harm to another run or to the user's files."""

import fcntl
import os
import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from twin.errors import ParameterError
from twin.record import layout
from twin.results.tables import SCHEMAS

DEFAULT_PARENT = Path("runs", "out")

_LOCK = ".running"
_OLD_SUMO_LOG = ".sumo.log.old"
# The lock file keeps this much of the disk, so that a full one can still take run.json.
_RESERVE_BYTES = 512 * 1024


def fresh_folder(name: str) -> Path:
    """A name under runs/out that sorts by time, and that a run started with it cannot share."""
    return DEFAULT_PARENT / f"{time.strftime('%Y%m%d-%H%M%S')}-{name[:60]}-{secrets.token_hex(3)}"


def is_being_written(folder: Path) -> bool:
    """Whether a living process holds the folder."""
    try:
        with (folder / _LOCK).open("rb") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


class Claim:
    """The sole right to write a run into `folder`. An old run stays until `clear_old_run`."""

    def __init__(self, folder: str | os.PathLike[str], *, force: bool) -> None:
        self.folder = Path(os.path.abspath(os.path.expanduser(folder)))
        self._made = [p for p in (self.folder, *self.folder.parents) if not os.path.exists(p)]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock = self._take_lock()
        except OSError as error:
            self._remove_empty_folders()
            raise _unusable(self.folder, error) from None
        try:
            self.holds_old_run = self._inspect(force)
            self._lock.write(os.urandom(_RESERVE_BYTES))  # random, as some disks compress
            if self.holds_old_run:
                with suppress(FileNotFoundError):
                    (self.folder / layout.SUMO_LOG).replace(self.folder / _OLD_SUMO_LOG)
        except BaseException as error:
            self.release()
            self._remove_empty_folders()
            if isinstance(error, OSError):
                raise layout.DiskError(error, self.folder) from None
            raise

    def clear_old_run(self) -> None:
        """Delete the old run's own files, and nothing else."""
        if self.holds_old_run:
            self._delete_run(keep=(layout.SUMO_LOG, layout.MANIFEST))
            (self.folder / _OLD_SUMO_LOG).unlink(missing_ok=True)
            self.holds_old_run = False

    def free_reserve(self) -> None:
        self._lock.truncate(0)

    def release(self) -> None:
        with suppress(OSError):
            (self.folder / _LOCK).unlink()
        self._lock.close()

    def abandon(self) -> None:
        """Leave the place as it was before the claim."""
        if self.holds_old_run:
            (self.folder / layout.SUMO_LOG).unlink(missing_ok=True)
            with suppress(FileNotFoundError):
                (self.folder / _OLD_SUMO_LOG).replace(self.folder / layout.SUMO_LOG)
        else:
            self._delete_run(keep=())
        self.release()
        self._remove_empty_folders()

    def _take_lock(self) -> BinaryIO:
        path = self.folder / _LOCK
        while True:
            lock = path.open("ab", buffering=0)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lock.close()
                raise ParameterError(
                    f"another run is writing to {self.folder}: wait for it, or choose another --out"
                ) from None
            except OSError:
                return lock  # a file system without locks
            # The last holder may have removed the file between our opening and locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(lock.fileno()), path.stat()):
                    return lock
            lock.close()

    def _inspect(self, force: bool) -> bool:
        """Whether there is a run to replace. Refuses what may not be replaced."""
        if (self.folder / layout.MANIFEST).exists():
            if not force:
                raise ParameterError(
                    f"{self.folder} already holds a run: choose another --out, "
                    "or replace it with --force"
                )
            layout.read_manifest(self.folder)  # else we do not know which files are the run's
            return True
        in_the_way = layout.own_files(self.folder)
        in_the_way += [self.folder / name for name in SCHEMAS if (self.folder / name).is_file()]
        if in_the_way:
            raise ParameterError(
                f"{in_the_way[0]} belongs to no run and would be overwritten: "
                "move it, or choose another --out"
            )
        return False

    def _delete_run(self, keep: tuple[str, ...]) -> None:
        for path in layout.own_files(self.folder):
            if path.name not in keep:
                path.unlink()
        for table in SCHEMAS:
            with suppress(OSError):
                (self.folder / table).rmdir()

    def _remove_empty_folders(self) -> None:
        for folder in self._made:
            with suppress(OSError):
                folder.rmdir()


def _unusable(folder: Path, error: OSError) -> Exception:
    if isinstance(error, FileExistsError | NotADirectoryError | PermissionError):
        reason = error.strerror if isinstance(error, PermissionError) else "a file is in the way"
        return ParameterError(f"cannot use the folder {folder}: {reason}. Choose another --out")
    return layout.DiskError(error, folder)
