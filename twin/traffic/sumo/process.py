"""The process that SUMO runs in: its start, its words and its end."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from sumo_net.binaries import environment, missing_library_message
from twin.errors import ParameterError, SumoError, TwinError

SHOWN_WARNINGS = 5
_SHOWN_ERROR_LINES = 12
_EXIT_PATIENCE_S = 30.0  # to write a city's outputs takes a while
_LOAD_PATIENCE_S = 5.0  # while it loads, SUMO does not notice that it should end
_NO_NEWS = ("Quitting (on error).", "Error: Process Error")


class SumoProcess:
    """Owns a temporary folder, SUMO's log and one child at a time.

    The child is in a process group of its own, so that Ctrl-C reaches only the twin.
    """

    def __init__(self, log: Path | None, notify: Callable[[str], None]) -> None:
        self._log, self._notify = log, notify
        self._child: subprocess.Popen[bytes] | None = None
        self._warnings = 0
        self._unfinished_line = b""
        self._errors: list[str] = []
        self._last_lines: deque[str] = deque(maxlen=3)
        self.has_run = False  # until then, an error of SUMO's is a refusal of its input
        with ExitStack() as stack:
            self.folder = Path(tempfile.mkdtemp(prefix="twin-"))
            stack.callback(shutil.rmtree, self.folder, ignore_errors=True)
            # SUMO writes straight to the file: a pipe could fill up and stall it.
            path = log or self.folder / "sumo.log"
            self._output = stack.enter_context(path.open("ab"))
            self._reader = stack.enter_context(path.open("rb", buffering=0))
            self._reader.seek(0, os.SEEK_END)
            guard = Path(__file__).with_name("guard.py")
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", guard, str(os.getpid()), self.folder],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
            stack.callback(_end_group, self._guard)
            self._resources = stack.pop_all()

    def start(
        self,
        command: Sequence[str | Path],
        variables: Mapping[str, str] | None = None,
        pass_fds: Sequence[int] = (),
    ) -> None:
        self._errors.clear()
        try:
            self._child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                env={**environment(), **_locale(), **(variables or {})},
                pass_fds=pass_fds,
                process_group=self._guard.pid,
            )
        except OSError as error:
            raise SumoError(f"{command[0]} could not start: {error.strerror}") from error

    def is_running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    def interrupt(self) -> None:
        """sumo-gui takes this for File > Quit."""
        if self._child is not None:
            self._child.send_signal(signal.SIGINT)

    @property
    def has_errors(self) -> bool:
        return bool(self._errors)

    def relay_warnings(self) -> None:
        """Read what SUMO has written since the last call."""
        text = self._unfinished_line + self._reader.read()
        *lines, self._unfinished_line = text.replace(b"\r", b"\n").split(b"\n")
        for raw in lines:
            line = raw.decode("utf-8", errors="replace").strip()
            # A message can follow a progress note on the same line.
            if (start := line.find("Warning: ")) >= 0:
                self._warnings += 1
                if self._warnings <= SHOWN_WARNINGS:
                    self._notify(f"SUMO: {line[start:]}")
            elif line and line not in _NO_NEWS:
                self._last_lines.append(line)
                start = line.find("Error: ")
                continues = self._errors and raw.startswith(b" ")
                if (start >= 0 or continues) and len(self._errors) < _SHOWN_ERROR_LINES:
                    self._errors.append(line[max(start, 0) :])

    def wait(self, patience_s: float = _EXIT_PATIENCE_S) -> int:
        """The exit status of a child that is ending. It is killed if it takes too long."""
        if self._child is None:
            return 0
        try:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(patience_s)
        finally:
            self._child.kill()
            self._child.wait()
        self.relay_warnings()
        return self._child.returncode

    def failure(self) -> TwinError:
        """Why the child has gone, in its own words."""
        status = self.wait()
        words = "\n".join(dict.fromkeys(self._errors or self._last_lines))
        if message := missing_library_message(words):
            return SumoError(message)
        if "unable to open display" in words:
            return ParameterError(
                f"sumo-gui cannot open the display {os.environ.get('DISPLAY')}: run without the "
                "GUI, then watch the run with `twin report`"
            )
        if status < 0:
            cause = f"SUMO was ended by signal {-status} ({signal.strsignal(-status)})"
        elif status == 0 and not self.has_run and not self._errors:
            return ParameterError(
                "SUMO ended without simulating: leave out options such as --help, --version "
                "and --save-configuration"
            )
        elif self._errors and not self.has_run:
            return ParameterError(f"SUMO refused its input:\n{words}")
        else:
            cause = f"SUMO stopped in mid-run with exit status {status}"
        return SumoError(f"{cause}. Its last words:\n{words}" if words else cause)

    def close(self) -> None:
        """Call after the child has been told to end."""
        with self._resources:
            self.wait(_EXIT_PATIENCE_S if self.has_run else _LOAD_PATIENCE_S)
        if self._warnings > SHOWN_WARNINGS:
            where = f": see {self._log}" if self._log else ""
            self._notify(f"SUMO gave {self._warnings} warnings in all{where}")


def _end_group(leader: subprocess.Popen[bytes]) -> None:
    """The whole group, since a Ctrl-C inside Popen leaves a child that nobody knows of."""
    with suppress(OSError):
        os.killpg(leader.pid, signal.SIGKILL)
    leader.wait()
    with suppress(ChildProcessError):
        while True:
            os.waitpid(-leader.pid, 0)


def _locale() -> dict[str, str]:
    """Under the plain C locale, SUMO garbles the non-ASCII letters in names of files."""
    return {"LC_ALL": "C.UTF-8"} if sys.getfilesystemencoding() in ("utf-8", "ascii") else {}
