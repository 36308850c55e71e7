"""Over whom VANET's figures are counted, in words that the console, overlay and report share."""

from collections.abc import Sequence

SAME_CHANNEL = "on the same channel"


def channels_in_use(channel_weights: Sequence[float]) -> int:
    return sum(weight > 0 for weight in channel_weights)


def same_channel(channel_weights: Sequence[float]) -> str:
    """To follow "within 100 m": a neighbour on another channel is neither reached nor missed."""
    return f" {SAME_CHANNEL}" if channels_in_use(channel_weights) > 1 else ""


def left_out(margin_m: float, second_network_load: float) -> list[str]:
    """The stations that the settings keep out of VANET's reception and busy ratio."""
    return [
        *([f"senders within {margin_m:g} m of the network's ends"] if margin_m else []),
        *(["the second 802.11p network"] if second_network_load else []),
    ]
