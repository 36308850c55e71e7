"""Antennas at given places, and the channel that settings make between them."""

import numpy as np

import twin
from twin.engine.parts import assemble
from twin.radio.mean_gain import gain_table
from twin.radio.paths import Nodes
from twin.traffic.source import Scene

BARE_3GPP = {"radio.channel": "tr37885"}


def parts_for(settings, buildings=()):
    return assemble(twin.resolve(settings=settings), Scene((0.0, 0.0, 1.0, 1.0), list(buildings)))


def nodes_at(positions_m, vehicles=None, *, odometer_m=0.0, time_us=0):
    """Standing still. Those after the first `vehicles` are base stations."""
    x_m, y_m = np.array(positions_m, float).reshape(-1, 2).T.copy()
    still = np.zeros(x_m.size)
    keys = np.random.default_rng(1).integers(-(2**63), 2**63, x_m.size)
    vehicles = x_m.size if vehicles is None else vehicles
    return Nodes(x_m, y_m, still, still, still, still + odometer_m, keys, vehicles, time_us)


def loss_db(settings, positions_m, buildings=(), *, to_base_stations=False, **state):
    """From a vehicle at the origin to each position."""
    parts = parts_for(settings, buildings)
    nodes = nodes_at([(0, 0), *positions_m], 1 if to_base_stations else None, **state)
    everyone = np.arange(nodes.key.size, dtype=np.int32)
    gains = gain_table(parts.propagation, parts.walls, nodes, everyone[:1], everyone[1:])
    return -10 * np.log10(gains[0].astype(float))
