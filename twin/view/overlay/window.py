"""sumo-gui with the overlay: how it is launched, drawn in and photographed."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from traci.exceptions import TraCIException

from twin.errors import ParameterError, StoppedByUser, TwinError
from twin.numerics.units import US_PER_S
from twin.results.step import StepResult
from twin.simulation import Simulation
from twin.traffic import Gui
from twin.view import wording
from twin.view.overlay import layers, panel, pool
from twin.view.overlay.canvas import Canvas
from twin.view.overlay.frame import Framer
from twin.view.overlay.programs import Programs
from twin.view.overlay.viewport import VIEW, WINDOW_OPTIONS, Camera

SCHEME, SCHEME_FILE = "v2x-twin", Path(__file__).with_name("scheme.xml")


class Window:
    """Start the simulation with `gui`, and let `observe` watch it.

    Raises:
        ParameterError: The screenshot could not be saved under that name.
    """

    def __init__(
        self, screenshot: str | os.PathLike[str] | None, notify: Callable[[str], None]
    ) -> None:
        self._screenshot = None if screenshot is None else _writable_png(screenshot)
        self._notify = notify
        self.gui = Gui(("--gui-settings-file", str(SCHEME_FILE), *WINDOW_OPTIONS))
        self.error: TwinError | None = None  # a missing screenshot, which leaves the run whole

    @contextmanager
    def observe(self, simulation: Simulation) -> Iterator[Callable[[StepResult], None]]:
        sumo = simulation.sumo
        with tempfile.TemporaryDirectory(prefix="twin-view-") as folder, _needing_view(sumo):
            if sumo.gui.getSchema(VIEW) != SCHEME:
                self._notify(
                    "Your view settings replace the overlay's, so its text and colours may not "
                    f"show: start yours from a copy of {SCHEME_FILE}"
                )
            painter = Painter(simulation, Path(folder))
            if sumo.simulation.getOption("gui-settings-file") == str(SCHEME_FILE):
                painter.show_all()
            try:
                yield painter.paint
            finally:
                if self._screenshot and painter.has_painted:
                    self._photograph(simulation, Path(folder) / "last.png", self._screenshot)

    def _photograph(self, simulation: Simulation, draft: Path, path: Path) -> None:
        try:
            simulation.sumo.gui.screenshot(VIEW, str(draft))
            simulation.sumo.simulationStep()  # which writes it
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(draft, path)
        except (TwinError, TraCIException, OSError) as error:
            self.error = TwinError(f"The screenshot {path} was not saved: {error}")


class Painter:
    """Draws each step."""

    def __init__(self, simulation: Simulation, folder: Path) -> None:
        self._simulation, self._layers = simulation, simulation.settings.overlay
        sumo, traffic = simulation.sumo, simulation.traffic
        self._stations = layers.Stations([(c["x_m"], c["y_m"]) for c in simulation.cells])
        self._pool = simulation.derived["sidelink"]
        self._framer = Framer(traffic.step_us / US_PER_S, self._pool["slot_us"])
        self._programs = Programs(simulation.roadside, simulation.marks)
        self._canvas, self._camera = Canvas(sumo), Camera(sumo.gui, folder)
        self._is_on = any(self._layers.model_dump().values())
        self.has_painted = False
        if self._is_on:
            self._canvas.fade_scenery([ring_m.tolist() for ring_m in traffic.scene.buildings])

    def show_all(self) -> None:
        """Bring the network and the base stations into view, beside the panel."""
        network_m = np.reshape(self._simulation.traffic.scene.bounds_m, (2, 2))
        present = self._technologies(self._simulation.summary())
        seen_m = np.vstack([network_m, *(self._stations.points_m if "cellular" in present else ())])
        seen_m = np.vstack([seen_m, *self._programs.units.values()])
        bounds_m = (*seen_m.min(axis=0), *seen_m.max(axis=0))
        free_px = panel.WIDTH_PX, pool.HEIGHT_PX * ("sidelink" in present)
        self._camera.fit(bounds_m, *(free_px if self._layers.legend else (0, 0)))

    def _technologies(self, summary: dict[str, Any]) -> set[str]:
        return wording.technologies(dict(self._simulation.settings.roles), summary)

    def paint(self, result: StepResult) -> None:
        self.has_painted = True
        if not self._is_on:
            return
        simulation, shown = self._simulation, self._layers
        frame, view = self._framer.frame(result), self._camera.look()
        for unit in self._programs.units:  # SUMO knows no such vehicle
            del frame.vehicles[unit]
        drawing = layers.users(frame, shown, self._stations.points_m, view.m_per_px)
        drawing |= self._programs.draw(frame, view.m_per_px)
        summary = simulation.summary()
        present = self._technologies(summary)
        if shown.base_stations and "cellular" in present:
            drawing |= self._stations.draw(frame, view.m_per_px)
        if shown.legend:
            rows = panel.rows(frame, simulation.settings, summary)
            drawing |= panel.draw([*rows, *self._programs.legend(summary)], view)
            if "sidelink" in present:
                drawing |= pool.draw(frame, self._pool, view, panel.WIDTH_PX)
        self._canvas.show(drawing, layers.looks(frame, shown))


@contextmanager
def _needing_view(sumo: Any) -> Iterator[None]:
    """The map has a close button of its own, inside the window: it too ends the run."""
    try:
        yield
    except TraCIException:
        if not sumo.gui.hasView(VIEW):
            raise StoppedByUser("The view of sumo-gui was closed") from None
        raise


def _writable_png(name: str | os.PathLike[str]) -> Path:
    """Checked before the run, so that none is wasted. Its folder is made at the end."""
    path = Path(os.path.abspath(os.path.expanduser(name)))
    if path.suffix.lower() != ".png" or os.path.isdir(path):
        raise ParameterError(f"The screenshot must be a PNG file, such as frame.png, not {name}")
    folder = next(parent for parent in path.parents if os.path.exists(parent))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise ParameterError(
            f"The screenshot cannot be saved under {folder}: name a folder that you may write to"
        )
    return path
