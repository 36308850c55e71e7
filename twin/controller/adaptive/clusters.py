"""Neighbouring cells that announce their grants to each other, and the mean gains among them.

Gains are kept as the SNR that 1 mW gives, so interference is in multiples of a receiver's noise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Floats, Indices, Ints, Records, Singles
from twin.numerics.jit import entry, inline, signed
from twin.numerics.work import Work
from twin.radio.buildings import Walls
from twin.radio.gains import Gains
from twin.radio.mean_gain import mean_gains
from twin.radio.paths import Nodes, Propagation, is_cut, room_for_paths
from twin.users.population import Radios

MOST_USERS = 1000  # in a cluster of several cells


class Clusters(NamedTuple):
    start: Ints  # cluster c has the users `user[start[c] : start[c + 1]]`
    user: Ints
    cluster: Ints  # by user
    place: Ints  # by user: within its cluster
    cell: Indices  # by user
    table_start: Ints
    heard: Singles  # the clusters' tables end to end; [i, j] is at i's receiver, from j
    caused: Singles  # the same, transposed
    own: Floats  # by user: its own link


def form_clusters(radios: Radios, gains: Gains, noise_mw: Floats, work: Work) -> Clusters:
    nodes, cell = gains.nodes, radios.cell[radios.tx]
    sites_m = np.column_stack([nodes.x_m, nodes.y_m])[nodes.vehicles :]
    of_cell, users = np.zeros(len(sites_m), np.int64), np.diff(radios.cell_start)
    for number, cells in enumerate(_halves(np.flatnonzero(users), sites_m, users)):
        of_cell[cells] = number
    cluster = of_cell[cell]
    user, sizes = np.argsort(cluster, kind="stable"), np.bincount(cluster, minlength=1)
    start, table_start = (np.concatenate([[0], np.cumsum(n)]) for n in (sizes, sizes**2))
    heard, caused = np.empty((2, table_start[-1]), np.float32)
    place, own = np.argsort(user) - start[cluster], np.empty(user.size)
    clusters = Clusters(start, user, cluster, place, cell, table_start, heard, caused, own)
    scene = gains.propagation, gains.walls, nodes, radios.tx, radios.rx, noise_mw
    work.in_shares(_fill_tables, user.size // 64 + 1, *scene, clusters)
    for first, end, size in zip(table_start, table_start[1:], sizes, strict=False):
        caused[first:end].reshape(size, size)[:] = heard[first:end].reshape(size, size).T
    return clusters


def _halves(cells: Ints, sites_m: Floats, users: Indices) -> Iterator[Ints]:
    """Cut across the longer side until each part is small enough."""
    if cells.size <= 1 or users[cells].sum() <= MOST_USERS:
        yield cells
        return
    along_m = sites_m[cells, np.ptp(sites_m[cells], axis=0).argmax()]
    for half in np.array_split(cells[np.argsort(along_m, kind="stable")], 2):
        yield from _halves(half, sites_m, users)


@entry
def _fill_tables(
    propagation: Propagation,
    walls: Walls,
    nodes: Nodes,
    tx: Indices,
    rx: Indices,
    noise_mw: Floats,
    clusters: Clusters,
    share: int,
    shares: int,
) -> None:
    paths, filled_for = room_for_paths(tx.size), -1
    for user in range(tx.size * share // shares, tx.size * (share + 1) // shares):
        first = clusters.start[clusters.cluster[user]]
        senders = clusters.user[first : clusters.start[clusters.cluster[user] + 1]]
        if rx[user] != filled_for:
            for k in range(senders.size):
                paths.node[k] = tx[senders[k]]
            filled_for = signed(rx[user])
            mean_gains(propagation, walls, nodes, filled_for, 0.0, paths, senders.size)
        row = row_start(clusters, user)
        for k in range(senders.size):
            counts = clusters.cell[senders[k]] == clusters.cell[user]
            counts |= not is_cut(propagation, paths, k)
            clusters.heard[row + k] = counts * paths.gain[k] / noise_mw[user]
        clusters.own[user] = max(clusters.heard[row + clusters.place[user]], 1e-20)


@inline
def row_start(clusters: Clusters, user: int) -> int:
    cluster = clusters.cluster[user]
    size = clusters.start[cluster + 1] - clusters.start[cluster]
    return int(clusters.table_start[cluster] + clusters.place[user] * size)


@inline
def coupling(clusters: Clusters, listener: int, sender: int) -> float:
    """Between two users of one cluster."""
    return float(clusters.heard[row_start(clusters, listener) + clusters.place[sender]])


def sharing_a_resource(clusters: Clusters, pairs: Records, subchannels: int) -> tuple[Ints, Ints]:
    """The pairs in order of cluster and resource, and where each such group starts."""
    resource = pairs["subframe"] * subchannels + pairs["subchannel"]
    group = (clusters.cluster[pairs["user"]] << 32) + resource
    order = np.argsort(group, kind="stable")
    return order, np.append(np.flatnonzero(np.diff(group[order], prepend=-1)), order.size)


@entry
def announced_interference(clusters: Clusters, pairs: Records, order: Ints, start: Ints) -> Floats:
    """For each pair, from the others on its resource that its cell knows of."""
    interference = np.zeros(pairs.size)
    for group in range(start.size - 1):
        for own in order[start[group] : start[group + 1]]:
            for other in order[start[group] : start[group + 1]]:
                gain = coupling(clusters, signed(pairs[own].user), signed(pairs[other].user))
                interference[own] += (other != own) * gain * pairs[other].power_mw
    return interference
