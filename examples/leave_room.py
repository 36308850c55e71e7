"""A sharing scheme: take the quietest channel, and leave VANET twice the time that it uses.

twin run freeway --preset 3gpp --set coexistence.scheme=examples/leave_room.py:share
"""

import numpy as np

import twin


def share(sensed: twin.Sensed) -> tuple[int, float]:
    channel = sensed.quietest
    airtime = sensed.busy_ratio[channel]
    if np.isnan(airtime):  # nothing has been heard yet
        return channel, 0.5
    if channel == sensed.channel:
        # On its own channel a cell listens only in VANET's part, into which the frames crowd.
        airtime *= 1 - sensed.share
    wanted = 0.9 if sensed.demand else 0.1
    return channel, float(np.clip(1 - 2 * airtime, 0.1, wanted))
