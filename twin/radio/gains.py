"""The mean gains that hold from one refresh to the next."""

from collections.abc import Hashable, Sequence

import numpy as np

from twin.numerics.arrays import Indices
from twin.numerics.work import Work
from twin.radio.anchors import Anchored
from twin.radio.buildings import Walls
from twin.radio.links import NO_TABLE, Links, Table, link_table, no_links
from twin.radio.paths import Nodes, Propagation

NOT_LISTED = -1


class Gains:
    """Sparse tables for the stations, which listen all the time. Other gains are made when needed.

    Args:
        earlier: Those of the refresh before.
        stations: By channel, the nodes that listen on it: the unlicensed ones, then the sidelink's.
        senders: The nodes that send without listening, whatever their technology.
        shared: The number of channels, from 0, on which these two kinds hear each other.
        keep_m: Links among stations that are this short count whatever the cut-off.
    """

    def __init__(
        self,
        propagation: Propagation,
        walls: Walls,
        nodes: Nodes,
        anchored: Anchored,
        earlier: "Gains | None",
        stations: Sequence[Indices],
        senders: Indices,
        shared: int,
        keep_m: float,
        work: Work,
    ) -> None:
        self.propagation, self.walls, self.nodes = propagation, walls, nodes
        self.stations, self.senders = stations, senders
        self.anchored, self._work = anchored, work
        self._tables: dict[Hashable, Table] = {}
        self._earlier: dict[Hashable, Table] = earlier._tables if earlier else {}
        # By node: its place among its channel's stations, and among the senders.
        self.station, self.sender = np.full((2, nodes.key.size), NOT_LISTED, np.int32)
        for listed in stations:
            self.station[listed] = np.arange(listed.size)
        self.sender[senders] = np.arange(senders.size)

        ends = [(senders, listed, 0.0) for listed in stations[:shared]]
        ends += [(listed, listed, keep_m) for listed in stations]
        tables = work.map(lambda k: self.table(k, *ends[k]), range(len(ends)))
        # By channel: from the senders to its stations, and among those. A link holds both ways.
        self.across: list[Links] = tables[:shared]
        self.across += [no_links(senders.size)] * (len(stations) - shared)
        self.among: list[Links] = tables[shared:]

    def table(
        self,
        name: Hashable,
        sources: Indices,
        targets: Indices,
        keep_m: float = 0.0,
        guess: tuple[Propagation, Anchored] | None = None,
    ) -> Links:
        """Links that carry on from the last refresh's table of that name.

        `guess` takes the place of the true channel, and must be the same one at each refresh.
        """
        propagation, anchored = guess or (self.propagation, self.anchored)
        ends, earlier = (sources, targets, keep_m), self._earlier.pop(name, NO_TABLE)
        links = link_table(
            propagation, self.walls, self.nodes, *ends, anchored, earlier, self._work
        )
        if anchored.hold_m:
            self._tables[name] = Table(links, sources, targets, self.nodes.vehicles)
        return links

    def station_of(self, nodes: Indices) -> Indices:
        """Their places among their channels' stations. A vehicle that has left has the node −1."""
        return np.where(nodes < 0, np.int32(NOT_LISTED), self.station[nodes])
