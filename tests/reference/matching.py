"""One cell's scheduling problem. A matching is a set of (user, subframe, subchannel)."""

from collections import Counter
from itertools import product

from tests.reference.discs import penalty_area_m2

MIN_RISE = 1e-9


class Cell:
    """Takes the inputs of a Problem, and none of its arithmetic."""

    def __init__(self, problem):
        self.users, self.dedicated = range(problem.users), problem.dedicated_subchannels
        self.resources = list(product(range(problem.subframes), range(problem.subchannels)))
        self.gain = {resource: problem.gains(*resource).tolist() for resource in self.resources}
        self.position = [problem.positions_m(t).tolist() for t in range(problem.subframes)]
        self.noise, self.radius = problem.noise_mw.tolist(), problem.radius_m.tolist()
        self.is_v2i, self.demand = problem.is_v2i.tolist(), problem.demand.tolist()
        self.open, self.weight = problem.unlicensed_open, problem.instance.weight.tolist()
        self.power, self.share_power = problem.power_mw, problem.share_power
        self.threshold, self.penalty = problem.sinr_threshold, problem.penalty
        self.most_users = problem.users_per_resource

    def holders(self, matching, t, k):
        return [i for i, *resource in matching if resource == [t, k]]

    def has_room(self, matching, user):
        return sum(i == user for i, _, _ in matching) < self.demand[user]

    def anchored(self, matching, user, t):
        return any((user, t, k) in matching for k in range(self.dedicated))

    def broken(self, matching):
        """The names of the constraints that do not hold."""
        held = Counter(i for i, _, _ in matching)
        users = Counter((t, k) for _, t, k in matching)
        v2i_users = Counter((t, k) for i, t, k in matching if self.is_v2i[i])
        unlicensed = [(i, t) for i, t, k in matching if k >= self.dedicated]
        breaks = {
            "S": any(count > self.demand[i] for i, count in held.items()),
            "Q": any(count > self.most_users for count in users.values()),
            "V2I": any(count > 1 for count in v2i_users.values()),
            "closed": any(not self.open[i, t] for i, t in unlicensed),
            "anchor": any(not self.anchored(matching, i, t) for i, t in unlicensed),
        }
        return {name for name, is_broken in breaks.items() if is_broken}

    def sinr(self, matching, pair):
        i, t, k = pair
        received = {}
        for j in self.holders(matching, t, k):
            parts = sum(other[:2] == (j, t) for other in matching) if self.share_power else 1
            received[j] = self.power / parts * self.gain[t, k][j][i]
        signal = received.pop(i)
        return signal / (self.noise[i] + sum(received.values()))

    def area_m2(self, matching):
        total = 0.0
        for t, positions in enumerate(self.position):
            users = sorted({i for i, s, k in matching if s == t and k >= self.dedicated})
            total += penalty_area_m2([(*positions[i], self.radius[i]) for i in users])
        return total

    def objective(self, matching, weighted=True):
        active = [pair[0] for pair in matching if self.sinr(matching, pair) >= self.threshold]
        worth = sum(self.weight[i] for i in active) if weighted else len(active)
        return worth - self.penalty * self.area_m2(matching)

    def preferences(self, matching, user):
        """(SINR, pair), best first: what the user could ask for and would reach γth on."""
        listed = []
        for t, k in self.resources if self.has_room(matching, user) else ():
            pair = (user, t, k)
            reachable = self.open[user, t] and self.anchored(matching, user, t)
            if pair not in matching and (k < self.dedicated or reachable):
                listed.append((self.sinr(matching | {pair}, pair), pair))
        return sorted((e for e in listed if e[0] >= self.threshold), key=lambda e: -e[0])

    def is_settled(self, matching, pair):
        """Incompatible by definition: saturated with active pairs, none of less worth."""
        user, t, k = pair
        holders = self.holders(matching, t, k)
        within_reach = [p for p in matching if p[1] == t and (self.share_power or p[2] == k)]
        return (
            len(holders) == self.most_users
            and (k < self.dedicated or self.penalty == 0)
            and all(self.sinr(matching, p) >= self.threshold for p in within_reach)
            and self.weight[user] <= min(self.weight[i] for i in holders)
        )

    def ways_in(self, matching, pair):
        """The feasible matchings with this pair: beside the holders, or else in place of one."""
        if not self.broken(matching | {pair}):
            return [matching | {pair}]
        holders = self.holders(matching, *pair[1:])
        swaps = [matching - {(j, *pair[1:])} | {pair} for j in holders]
        return [swap for swap in swaps if not self.broken(swap)]

    def blocking_pairs(self, matching):
        """By brute force: a user and a resource, both with room, that should be matched."""
        now, found = self.objective(matching), []
        for user in self.users:
            for _, pair in self.preferences(matching, user):
                larger = matching | {pair}
                if not self.broken(larger) and self.objective(larger) > now + 2 * MIN_RISE:
                    found.append(pair)
        return found

    def releasable(self, matching):
        """Pairs, and unlicensed holdings in a subframe, that the objective does not need."""
        groups = [{pair} for pair in matching]
        for user, t in {pair[:2] for pair in matching if pair[2] >= self.dedicated}:
            groups.append({p for p in matching if p[:2] == (user, t) and p[2] >= self.dedicated})
        now = self.objective(matching)
        return [
            group
            for group in groups
            if not self.broken(matching - group) and self.objective(matching - group) >= now - 1e-13
        ]
