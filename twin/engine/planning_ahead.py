"""Another order of the same stages, for speed: several cycles are scheduled at once."""

from collections.abc import Sequence

from twin.controller.schedulers.calling import Chooser, Compiled
from twin.controller.sharing.own import Policy
from twin.engine.engine import Engine, Outcome
from twin.engine.parts import Parts
from twin.engine.threads import Threads
from twin.radio.air import Cycle


def fastest_engine(
    parts: Parts, seed: int, scheduler: Chooser, policy: Policy | None, threads: Threads
) -> Engine:
    """Planning ahead needs that nothing depends on a plan, as in the paper."""
    feedback = parts.load or parts.cellular.hears_others or parts.cellular.wait_weight
    ahead = isinstance(scheduler, Compiled) and not (
        parts.vanet.co_channels or feedback or parts.adaptive or policy
    )
    return (PlanningAhead if ahead else Engine)(parts, seed, scheduler, policy, threads)


class PlanningAhead(Engine):
    """VANET runs on while other threads make the plans."""

    _work: Threads

    def run_cycles(self, cycles: Sequence[Cycle]) -> list[Outcome]:
        accesses, coming = [], []
        for cycle in cycles:
            self.air.begin(cycle)
            accesses.append(access := self.sharing.decide(cycle, self.air))
            demand = self.queues.demand(cycle)
            coming.append(self._work.start(self.base_stations.schedule, cycle, demand, access))
            self.air.add(self.sidelink.broadcast(cycle))
            self.air.add(*self.vanet.contend(cycle, self.air, access.silenced, {}))
            self.sharing.sense(cycle, self.air, access)
        # From the last cycle back, this thread finds the plans that no other has begun.
        plans = [result() for result in reversed(coming)][::-1]
        for cycle, plan in zip(cycles, plans, strict=True):
            self.base_stations.receive(cycle, plan, self.air)
        return list(zip(accesses, plans, strict=True))
