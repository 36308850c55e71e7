import os
import subprocess
import tempfile
from contextlib import contextmanager


@contextmanager
def virtual_screen(xvfb):
    """The environment for a private display, with a home in which sumo-gui remembers nothing."""
    # Without -noreset, the server is out of reach for a moment after each window has closed.
    command = [xvfb, "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    command += ["-screen", "0", "1500x1000x24"]
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # of the kernels
    with (
        tempfile.TemporaryDirectory() as home,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            display = f":{int(server.stdout.readline())}"
            yield {"DISPLAY": display, "HOME": home, "XDG_CACHE_HOME": cache}
        finally:
            server.terminate()
