"""SUMO behind a TraCI socket: the sumo or sumo-gui program, or a SUMO that the user started."""

import re
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from traci import constants
from traci.connection import Connection
from traci.exceptions import FatalTraCIError, TraCIException

from sumo_net.binaries import binary
from twin.errors import ParameterError, StoppedByUser, SumoError, TwinError
from twin.traffic.options import Arguments
from twin.traffic.roster import States
from twin.traffic.scenario import parse_address, refuse_mesosim
from twin.traffic.sumo.process import SumoProcess
from twin.traffic.sumo.stepper import Stepper

_LOOPBACK = "127.0.0.1"
_PORT_ATTEMPTS = 5
_POLL_S = 0.005
JOIN_PATIENCE_S = 5.0
_LEAST_VERSION = (1, 15)  # the first to tell its options
_VARIABLES = (constants.VAR_POSITION3D, constants.VAR_SPEED, constants.VAR_ANGLE)
_EVERYWHERE_M = 1e9


class _Connection(Connection):
    """Says why SUMO has gone, in whichever call that shows: the twin's, an overlay's, a user's."""

    _socket: Any

    def __init__(self, host: str, port: int, explain: Callable[[], TwinError]) -> None:
        super().__init__(host, port, None, None, False)
        self._socket.setblocking(True)  # whatever socket.setdefaulttimeout says
        self._explain = explain
        self.on_abandon: Callable[[], None] = lambda: None

    def _sendExact(self) -> Any:
        try:
            return super()._sendExact()
        except (FatalTraCIError, OSError):
            self._drop()
            raise self._explain() from None
        except KeyboardInterrupt:
            self._drop()  # half an answer may be left on the line
            self.on_abandon()
            raise

    def _drop(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None

    def leave(self) -> None:
        self._explain = lambda: SumoError("SUMO is closed: steer it only while the run lasts")
        with suppress(TwinError, TraCIException):
            self.close()
        self._drop()


class TraciBackend(Stepper):
    def __init__(self, connection: _Connection) -> None:
        super().__init__(connection, self._read_vehicles)
        self.api = connection

    def reload(self, words: list[str]) -> None:
        super().reload(words)
        # The server would count its next step from the former begin.
        if begin_s := self.api.simulation.getTime():
            self.api.simulationStep(begin_s)

    def close(self) -> None:
        self.api.leave()

    def _read_vehicles(self) -> States:
        simulation, vehicle = self.api.simulation, self.api.vehicle
        ids = vehicle.getIDList()
        if ids and not simulation.getContextSubscriptionResults(""):
            # One subscription for all: it needs no care as vehicles come, go or are removed,
            # and leaves the subscriptions to single vehicles to the user.
            domain = constants.CMD_GET_VEHICLE_VARIABLE
            simulation.subscribeContext("", domain, _EVERYWHERE_M, _VARIABLES)
        results = simulation.getContextSubscriptionResults("")
        position, speed, angle = _VARIABLES
        rows = []
        for name in ids:
            try:
                values = results[name]
                rows.append((*values[position], values[speed], values[angle]))
            except KeyError:  # on no lane, as after moveToXY
                place_m = vehicle.getPosition3D(name)
                rows.append((*place_m, vehicle.getSpeed(name), vehicle.getAngle(name)))
        return States(ids, *np.array(rows, dtype=np.float64).reshape(-1, 5).T)


def launch(process: SumoProcess, words: list[str], *, gui: bool) -> TraciBackend:
    """Start SUMO on a free port and connect at once: until then it listens on every interface."""

    def explain() -> TwinError:
        if gui and process.wait() == 0 and not process.has_errors:
            return StoppedByUser("The window of sumo-gui was closed")
        return process.failure()

    arguments = Arguments(words)
    for _ in range(_PORT_ATTEMPTS):
        # Bound but not listening, the port is ours to pass on, and no other run is given it.
        with socket.socket() as reservation:
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reservation.bind((_LOOPBACK, 0))
            port = reservation.getsockname()[1]
            arguments.set("remote-port", port)
            process.start([binary("sumo-gui" if gui else "sumo"), *arguments.words()])
            try:
                while process.is_running():
                    with suppress(ConnectionError):
                        connection = _Connection(_LOOPBACK, port, explain)
                        if gui:  # a paused window would not notice that its client has gone
                            connection.on_abandon = process.interrupt
                        return TraciBackend(connection)
                    time.sleep(_POLL_S)
            except BaseException:
                process.wait(0)  # it would wait for a client for ever
                raise
        if "Address already in use" not in str(error := explain()):
            raise error
    raise SumoError(f"SUMO found no free port in {_PORT_ATTEMPTS} attempts: use libsumo")


def join(address: str, order: int, notify: Callable[[str], None]) -> TraciBackend:
    """Become a client of the SUMO at HOST:PORT, which may still be starting."""
    host, port = parse_address(address)

    def explain() -> TwinError:
        return SumoError(f"The SUMO at {address} closed the connection: its own output says why")

    deadline = time.monotonic() + JOIN_PATIENCE_S
    while True:
        try:
            connection = _Connection(host, port, explain)
            break
        except (OSError, UnicodeError) as error:
            if not isinstance(error, ConnectionRefusedError) or time.monotonic() > deadline:
                raise SumoError(
                    f"No SUMO answers at {address} ({error}): "
                    f"start one with `sumo -c FILE --remote-port {port}`"
                ) from error
            time.sleep(10 * _POLL_S)
    waiting = f"Waiting for the SUMO at {address}: it begins once all its clients have joined."
    reminder = threading.Timer(JOIN_PATIENCE_S, notify, [waiting])
    reminder.start()
    try:
        try:
            connection.setOrder(order)
        except TraCIException as error:
            raise ParameterError(f"{error} Choose another sumo.client_order") from error
        _refuse_old_version(connection.getVersion()[1], address)
        refuse_mesosim(connection.simulation.getOption("mesosim"))
    except BaseException:
        connection.leave()
        raise
    finally:
        reminder.cancel()
    return TraciBackend(connection)


def _refuse_old_version(name: str, address: str) -> None:
    """`name` is such as "SUMO 1.14.1", or "SUMO v1_14_1+0042-abc" between releases."""
    found = re.search(r"(\d+)[._](\d+)", name)
    if found and (int(found[1]), int(found[2])) < _LEAST_VERSION:
        raise ParameterError(
            f"{name} answers at {address}, but the twin needs SUMO "
            f"{'.'.join(map(str, _LEAST_VERSION))} or later: start the `sumo` that came with it"
        )
