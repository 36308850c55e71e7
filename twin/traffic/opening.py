"""Starts the source of traffic that the settings name."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from twin.errors import ParameterError
from twin.traffic.buildings import without_buildings_off_map
from twin.traffic.scenario import check_scenario, source_kind
from twin.traffic.source import Gui, Traffic
from twin.traffic.sumo.live import LiveTraffic
from twin.traffic.sumo.outputs import Outputs
from twin.traffic.traces.replay import Replay

if TYPE_CHECKING:
    from twin.config.settings import Settings


def open_traffic(
    settings: "Settings",
    *,
    lookahead: bool = False,
    gui: Gui | None = None,
    log: Path | None = None,
    notify: Callable[[str], None],
    outputs: Outputs | None = None,
    rewinds: bool = False,
) -> Traffic:
    """Check the scenario, start it and run its warm-up.

    Args:
        lookahead: libsumo steps while the caller works; `Traffic.sumo` is then refused.
        gui: Run sumo-gui over TraCI, whatever `sumo.backend` says.
        log: A file in an existing folder, to which all that SUMO prints is added.
        notify: Gets notices and SUMO's first warnings.
        outputs: Looks after the files that SUMO writes; the caller accepts them. By default,
            the first snapshot does, and earlier files move to a new folder beside themselves.
        rewinds: Save the state at the warm-up's end, for `Traffic.rewind`.

    Raises:
        ParameterError: The twin or SUMO refuses the input.
        SumoError: SUMO cannot start, or dies.
    """
    check_scenario(settings)
    kind = source_kind(settings)
    if gui and kind == "trace":
        raise ParameterError(
            "A trace is replayed without SUMO, so sumo-gui cannot show it: "
            "run without the GUI, then watch the run with `twin report`"
        )
    if gui and kind == "connect":
        raise ParameterError(
            "With sumo.connect the twin starts no SUMO: leave out the GUI, "
            "and start sumo-gui yourself with --remote-port"
        )
    if rewinds and (gui or kind == "connect"):
        raise ParameterError(
            "Only a SUMO that the twin starts without a window can begin again: "
            "leave out the GUI and sumo.connect"
        )
    traffic: Traffic
    if kind == "trace":
        traffic = Replay(settings, notify)
    else:
        traffic = LiveTraffic(
            settings,
            kind,
            lookahead=lookahead,
            gui=gui,
            log=log,
            notify=notify,
            outputs=outputs,
            rewinds=rewinds,
        )
    traffic.scene = without_buildings_off_map(traffic.scene, notify)
    return traffic
