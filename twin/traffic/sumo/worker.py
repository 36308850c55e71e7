"""The program that hosts libsumo: `python -m twin.traffic.sumo.worker SOCKET_FD`.

It answers each request (method, arguments) with a value or an exception, until the socket closes.
"""

import gc
import signal
import sys
from multiprocessing.connection import Connection
from typing import Any

import libsumo
import numpy as np
from libsumo import _libsumo as bindings  # the Python wrappers around these only cost time

from twin.errors import TwinError
from twin.traffic.roster import States
from twin.traffic.sumo.remote import Record, Refusal
from twin.traffic.sumo.stepper import Stepper


class Host(Stepper):
    def __init__(self) -> None:
        super().__init__(libsumo, _read_vehicles)

    def load(self, words: list[str]) -> None:
        libsumo.start(["sumo", *words])
        if not libsumo.isLoaded():  # as after --version
            sys.exit(0)

    def steer(self, path: tuple[str, ...], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """A user's call, such as ("vehicle", "setSpeed"). Its failure does not end the run."""
        try:
            function = libsumo
            for name in path:
                function = getattr(function, name)
            keywords = {name: _to_libsumo(value) for name, value in kwargs.items()}
            return _to_plain(function(*_to_libsumo(args), **keywords))
        except libsumo.TraCIException as error:
            return Refusal(str(error))
        except (AttributeError, TypeError, ValueError, OverflowError, NotImplementedError) as error:
            return Refusal(f"{'.'.join(path)}: {error}")


def _read_vehicles() -> States:
    ids = bindings.vehicle_getIDList()
    position = bindings.vehicle_getPosition3D
    speed, angle = bindings.vehicle_getSpeed, bindings.vehicle_getAngle
    values: list[float] = []
    # All of one vehicle at once, while SUMO's record of it is in the processor's cache.
    for name in ids:
        values += position(name)
        values.append(speed(name))
        values.append(angle(name))
    return States(ids, *np.fromiter(values, np.float64, len(values)).reshape(-1, 5).T)


def _to_plain(value: Any) -> Any:
    """libsumo's own objects (stops, stages, signal plans) cannot cross the socket."""
    if isinstance(value, tuple | list):
        return tuple(map(_to_plain, value))
    if isinstance(value, dict):
        return {key: _to_plain(item) for key, item in value.items()}
    if not hasattr(value, "thisown"):
        return value
    if hasattr(value, "items"):
        return _to_plain(dict(value.items()))
    kind = type(value)
    names = [n for n, a in vars(kind).items() if isinstance(a, property) and n != "thisown"]
    return Record(kind.__name__, {name: _to_plain(getattr(value, name)) for name in names})


def _to_libsumo(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, tuple | list):
        return tuple(map(_to_libsumo, value))
    if not isinstance(value, Record):
        return value
    fields = vars(value)
    if value.kind == "TraCILogic":
        names = ("programID", "type", "currentPhaseIndex", "phases")
        return libsumo.TraCILogic(*(fields[name] for name in names))
    rebuilt = getattr(libsumo, value.kind)()
    for name, field in fields.items():
        setattr(rebuilt, name, _to_libsumo(field))
    return rebuilt


def serve(channel: Connection) -> int:
    host = Host()
    try:
        while True:
            method, arguments = channel.recv()
            try:
                answer = getattr(host, method)(*arguments)
            except TwinError as error:
                answer = error
            channel.send(answer)
    except (EOFError, OSError):
        return 0
    except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
        # As the sumo program would: the twin reads SUMO's words from the log.
        sys.stderr.buffer.write(f"Error: {error}\n".encode(errors="replace"))
        sys.stderr.flush()
        return 1
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if libsumo.isLoaded():
            libsumo.close()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    gc.freeze()  # or the exit, which the twin waits for, searches all modules for garbage
    sys.exit(serve(Connection(int(sys.argv[1]))))
