"""A program that ends SUMO if the twin is killed: `python guard.py TWIN_PID TEMPORARY_FOLDER`.

It leads the process group that SUMO runs in. It imports nothing of the twin, to start at once.
"""

import os
import shutil
import signal
import sys
import time

_POLL_S = 0.1
_GRACE_S = 2.0  # for SUMO to finish its output files


def main(twin_pid: int, folder: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    while os.getppid() == twin_pid:
        time.sleep(_POLL_S)
    os.killpg(0, signal.SIGTERM)
    time.sleep(_GRACE_S)
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
