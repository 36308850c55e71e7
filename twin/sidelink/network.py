"""All sidelink radios, as a stage of the cycle."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.numerics.arrays import Flags, Floats, Indices, Ints, Records, joined
from twin.numerics.work import Work
from twin.radio.air import TRANSMISSION, Cycle
from twin.radio.gains import Gains
from twin.radio.links import Links, no_links
from twin.sidelink.handover import hand_over
from twin.sidelink.slots import RECEIVE, SEND, run_slots
from twin.sidelink.state import HEARD_ROWS, RADIO, RESOURCE, SENT, History, Phy, Selection, Sidelink
from twin.users.account import Account, Pending, with_log_room, with_room
from twin.users.ages import ages_for, earlier_places
from twin.users.broadcasts import Broadcasts, Post, add_post, held_posts, queued
from twin.users.cam import report_motion
from twin.users.population import Radios
from twin.users.roadside import Senders
from twin.users.roles import SIDELINK


class Setup(NamedTuple):
    selection: Selection
    phy: Phy
    messages: Broadcasts
    settling_us: int  # a whole number of cycles
    cycle_us: int
    span_us: int  # the longest time between two renewals
    roadside: Senders


class Network:
    """Its radios are the last group of `Gains.stations`."""

    def __init__(self, setup: Setup, account: Account, work: Work) -> None:
        self._setup, self.accounts, self._work, rules = setup, [account], work, setup.selection
        slots = (
            max(rules.sensing_window, 1000 * rules.slots_per_ms),
            rules.period + rules.copy_gap + 1,
        )
        history = History(*(np.zeros((n, 0, rules.subchannels), np.float32) for n in slots))
        by_seat = history, np.zeros(0, RADIO), np.zeros((0, rules.copies), RESOURCE)
        nobody = np.zeros(0, np.int32), np.zeros(0, np.int64), no_links(0)
        self._link = self._sidelink(account, by_seat, *nobody)
        self._log: list[Records] = []
        of_units = setup.roadside.messages if setup.roadside.units else setup.messages
        period_us = min(setup.messages.period_us, of_units.period_us)
        # The most periodic messages that a radio settles between two renewals.
        self._each = math.ceil((rules.lifetime_us + setup.span_us) / period_us) + 3

    @staticmethod
    def nodes(radios: Radios) -> Indices:
        return (radios.role == SIDELINK).nonzero()[0].astype(np.int32)

    def renew(self, radios: Radios, gains: Gains, is_counted: Flags) -> None:
        """Take new positions. On the run's first, the selection settles before the clock starts."""
        setup, old, now_us = self._setup, self._link, gains.nodes.time_us
        nodes, links = gains.stations[-1], gains.among[-1]
        if not (nodes.size or old.seat.size):
            return
        if posts := old.account.totals[0]["chosen"]:
            posts = old.account.totals["chosen"] = _held_posts(old.radios[old.seat])
        self._most = self._each * (nodes.size + old.seat.size) + posts
        account = with_room(old.account, self._most, radios.node_of.size)
        account = with_log_room(account, self._each, old.links, links)
        now_is = gains.station_of(radios.node_of[old.radios["vehicle"][old.seat]])
        was = earlier_places(now_is, nodes.size)
        by_seat = _with_seats(old, nodes.size)
        seat = _seats(old.seat, was, len(by_seat[1]))
        old = old._replace(
            account=account, history=by_seat[0], radios=by_seat[1], grants=by_seat[2]
        )
        self._link = new = self._sidelink(account, by_seat, seat, gains.nodes.key[nodes], links)
        self.accounts = [account]
        most = nodes.size * setup.cycle_us // setup.phy.slot_us
        self._on_air, self._sent = np.empty(most, TRANSMISSION), np.empty(most, SENT)
        self._quiet_mw = np.zeros(nodes.size)
        on_since_us = now_us or -setup.settling_us
        who = radios.vehicle[nodes], nodes, is_counted[nodes], was, now_is
        plans = setup.messages, setup.roadside
        self._work.call(hand_over, old, new, *plans, *who, now_us, on_since_us)
        if setup.messages.is_cam:
            report_motion(new.radios, seat, gains.nodes)
        for start_us in range(on_since_us, now_us, setup.cycle_us):
            self._run(start_us, start_us + setup.cycle_us)

    def broadcast(self, cycle: Cycle) -> Records:
        """The cycle's transmissions. Each slot's selections rest on all slots before it."""
        if not self._link.seat.size:
            return _SILENCE
        count = self._run(cycle.start_us, cycle.end_us)
        self._log.append(joined([self._sent[:count]], SENT))
        return self._on_air[:count]

    def send(self, slot: Cycle) -> Records:
        """One slot's transmissions, on a channel that others use too. `receive` ends the slot."""
        self._sending = self._run(slot.start_us, slot.end_us, SEND) if self._link.seat.size else 0
        return self._on_air[: self._sending] if self._sending else _SILENCE

    def receive(self, slot: Cycle, foreign_mw: Floats) -> None:
        """`foreign_mw` is other technologies' power in one subchannel, by place."""
        if self._link.seat.size:
            now, sent = slot.start_us // self._setup.phy.slot_us, self._sent[: self._sending]
            self._work.call(
                run_slots, self._link, now, now + 1, RECEIVE, foreign_mw, self._on_air, sent
            )
            self._log.append(joined([sent], SENT))

    def post(self, posts: Sequence[Post]) -> None:
        """Hand an application's messages to their radios, and make room for them."""
        link = self._link
        seats = dict(zip(link.radios["vehicle"][link.seat].tolist(), link.seat, strict=True))
        for post in posts:
            add_post(radio := link.radios[seats[post.vehicle]], post)
            radio.wake_slot = min(radio.wake_slot, post.time_us // link.phy.slot_us)
        self._most += len(posts)
        link.account.totals["chosen"] += len(posts)
        account = with_log_room(with_room(link.account, self._most, 0), self._each, link.links)
        self._link, self.accounts = link._replace(account=account), [account]

    def unsettled_posts(self, vehicle: int) -> int:
        radios, seat = self._link.radios, self._link.seat
        return _held_posts(radios[seat[radios["vehicle"][seat] == vehicle]])

    def take_log(self) -> Records:
        """The SENT records since the last call."""
        log, self._log = self._log, []
        return joined(log, SENT)

    def pending(self) -> Pending:
        radios = self._link.radios[self._link.seat]
        first = radios["first_counted"]
        sending = radios["is_sending"] & (radios["message"] >= first)
        return Pending(radios["vehicle"], queued(radios, first) + sending, np.zeros(0))

    def _run(self, start_us: int, end_us: int, halves: int = SEND | RECEIVE) -> int:
        slots = start_us // self._setup.phy.slot_us, end_us // self._setup.phy.slot_us
        return self._work.call(
            run_slots, self._link, *slots, halves, self._quiet_mw, self._on_air, self._sent
        )

    def _sidelink(
        self,
        account: Account,
        by_seat: tuple[History, Records, Records],
        seat: Indices,
        keys: Ints,
        links: Links,
    ) -> Sidelink:
        rules, phy = self._setup.selection, self._setup.phy
        combined = np.zeros((links.target.size * (rules.copies > 1), HEARD_ROWS), np.float32)
        return Sidelink(rules, phy, account, *by_seat, seat, keys, links, ages_for(links), combined)


_SILENCE = np.zeros(0, TRANSMISSION)


def _held_posts(radios: Records) -> int:
    return int(held_posts(radios, np.where(radios["is_sending"], radios["message"], -1)).sum())


def _with_seats(link: Sidelink, radios: int) -> tuple[History, Records, Records]:
    """What is kept by seat, with room for that many."""
    if radios <= len(link.radios):
        return link.history, link.radios, link.grants
    more = radios + radios // 8 + 8 - len(link.radios)
    history = History(*(np.pad(ring, ((0, 0), (0, more), (0, 0))) for ring in link.history))
    grants = np.zeros((more, link.grants.shape[1]), RESOURCE)
    grants = joined([link.grants.ravel(), grants.ravel()], RESOURCE).reshape(-1, grants.shape[1])
    return history, joined([link.radios, np.zeros(more, RADIO)], RADIO), grants


def _seats(before: Indices, was: Indices, seats: int) -> Indices:
    """A radio keeps its seat, and a new one takes the first that is free."""
    seat, is_free = np.empty_like(was), np.ones(seats, np.bool_)
    seat[was >= 0] = kept = before[was[was >= 0]]
    is_free[kept] = False
    seat[was < 0] = is_free.nonzero()[0][: was.size - kept.size]
    return seat
