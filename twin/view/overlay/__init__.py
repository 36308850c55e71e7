"""The radio, drawn over the traffic in sumo-gui. docs/viewing.md says what is shown."""

from twin.view.overlay.window import Window

__all__ = ["Window"]
