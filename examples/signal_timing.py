"""A roadside unit sends its signal's timing, and cars that hear it roll up to arrive at green.

twin run --config examples/signal_timing.toml
"""

import math

import twin


class SignalTiming(twin.Application):
    period_s, slowest_mps = 0.5, 3.0

    def on_start(self):
        self.signals, self.advised, self.standing_s = {}, set(), 0.0

    def on_enter(self, station):
        if (unit := self.station(station)).is_roadside:
            names, place = self.sumo.trafficlight.getIDList(), self.sumo.junction.getPosition
            signal = min(names, key=lambda name: math.dist(place(name), (unit.x_m, unit.y_m)))
            self.signals[signal] = [*set(self.sumo.trafficlight.getControlledLanes(signal))]
            self.announce(station, signal)

    def announce(self, unit, signal):
        """For each link of the junction, when its next green begins."""
        lights = self.sumo.trafficlight
        phases, now = lights.getAllProgramLogics(signal)[0].phases, lights.getPhase(signal)
        green_s, begins_s = {}, lights.getNextSwitch(signal) - phases[now].duration
        for phase in (*phases[now:], *phases[:now]):
            green_s = {k: begins_s for k, lamp in enumerate(phase.state) if lamp in "Gg"} | green_s
            begins_s += phase.duration
        self.broadcast(unit, (signal, green_s), size_bytes=250)
        self.after(self.period_s, self.announce, unit, signal)

    def on_message(self, car, message):
        signal, green_s = message.payload
        ahead = () if self.station(car).is_roadside else self.sumo.vehicle.getNextTLS(car)
        if ahead and ahead[0][0] == signal:
            _, link, distance_m, _ = ahead[0]
            wait_s = green_s.get(link, 0) + 2 - self.time_s
            if wait_s > 2 and distance_m / wait_s < self.sumo.vehicle.getAllowedSpeed(car):
                self.sumo.vehicle.slowDown(car, max(distance_m / wait_s, self.slowest_mps), 1.5)
                self.advised.add(car)
                self.mark(car, "advised")

    def on_step(self):
        for lane in (lane for lanes in self.signals.values() for lane in lanes):
            standing = self.sumo.lane.getLastStepHaltingNumber(lane)
            self.standing_s += standing and standing * self.sumo.simulation.getDeltaT()
        self.figures = {"advised": len(self.advised), "standing_s": self.standing_s}
