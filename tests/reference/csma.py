"""802.11p broadcast among stations that all hear each other."""

import random

SLOT_US = 13


def saturated(stations, *, window=15, aifs_us=110, frame_us=344):
    """Bianchi's chain with one back-off stage: delivery ratio, good frames a second, busy share."""
    tau = 2 / (window + 2)
    quiet, delivery = (1 - tau) ** stations, (1 - tau) ** (stations - 1)
    slot_us = quiet * SLOT_US + (1 - quiet) * (frame_us + aifs_us)
    return delivery, 1e6 * stations * tau * delivery / slot_us, (1 - quiet) * frame_us / slot_us


def simulate(arrivals_us, *, window=15, aifs_us=110, frame_us=344):
    """EDCA, microsecond by microsecond. `arrivals_us` lists each station's frames.

    Returns each sent frame's access delay in µs, and whether it was alone on the air.
    """
    draw, stations = random.Random(0).randint, range(len(arrivals_us))
    due = {}
    for station, times in enumerate(arrivals_us):
        for time in times:
            due.setdefault(time, []).append(station)
    queue, backoff = [[] for _ in stations], [None for _ in stations]
    idle_since, sent = 0, []
    for now in range(max(due) + 1):
        counting_us, senders = now - idle_since - aifs_us, set()
        for station in due.get(now, ()):
            if not queue[station] and backoff[station] is None:
                if counting_us >= 0:
                    senders.add(station)
                else:
                    backoff[station] = draw(0, window)
            queue[station].append(now)
        if counting_us >= 0 and counting_us % SLOT_US == 0:
            for station in stations:
                if backoff[station]:
                    backoff[station] -= 1
                elif backoff[station] == 0:
                    backoff[station] = None
                    if queue[station]:
                        senders.add(station)
        for station in sorted(senders):
            sent.append((now - queue[station].pop(0), len(senders) == 1))
            backoff[station], idle_since = draw(0, window), now + frame_us
    return sent
