"""Rayleigh fading: |h0|² of equation (3), drawn for each directed link and SPS cycle."""

from twin.numerics.draws import derive, exponential, mix, purpose
from twin.numerics.jit import inline

_FADING = purpose("fading")
WHOLE_BAND = -1  # in place of a subchannel, where all fade alike


@inline
def sender_key(transmitter: int, cycle: int, subchannel: int) -> int:
    """The part of a fade's key that all receivers of one transmission share."""
    return mix(derive(_FADING, (cycle << 16) + subchannel + 1) ^ transmitter)


@inline
def fade(sender: int, receiver: int) -> float:
    """|h0|² of equation (3), from a `sender_key` and the receiver's own key."""
    return exponential(mix(sender ^ receiver))
