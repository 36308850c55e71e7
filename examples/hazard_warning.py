"""A car stops hard. Its warning is relayed, and those who hear it slow down or leave its lane.

twin run freeway --preset 80211p --duration 30 --app examples/hazard_warning.py:HazardWarning
"""

import twin

ORDINARY = {"Accel": 2.6, "Decel": 4.5, "ApparentDecel": 4.5, "EmergencyDecel": 9, "MinGap": 2.5}


class HazardWarning(twin.Application):
    stop_after_s, zone_m, reaction_s, margin_s = 5.0, 400.0, 1.0, 5.0

    def on_start(self):
        self.stopped, self.warned, self.figures["least_ttc_s"] = None, set(), None
        self.after(self.stop_after_s, self.stop_a_car)
        for kind in self.sumo.vehicletype.getIDList():
            if self.sumo.vehicletype.getDecel(kind) > 100:  # the built-in freeway's drivers
                for name, value in (ORDINARY | {"Tau": self.reaction_s}).items():
                    getattr(self.sumo.vehicletype, f"set{name}")(kind, value)
        for car in self.sumo.vehicle.getIDList():
            self.sumo.vehicle.setParameter(car, "laneChangeModel.lcSpeedGain", "1")

    def stop_a_car(self):
        cars = [c for c in map(self.station, self.stations or self.everyone) if c.speed_mps > 1]
        middle_m = sum(car.x_m for car in cars) / len(cars)
        self.stopped = car = min(cars, key=lambda car: abs(car.x_m - middle_m))
        self.sumo.vehicle.setLaneChangeMode(car.id, 0)
        self.sumo.vehicle.setDecel(car.id, 8)
        self.sumo.vehicle.setSpeed(car.id, 0)
        self.mark(car.id, "stopped")
        self.warn(car.id, (car, self.sumo.vehicle.getLaneIndex(car.id)))

    def warn(self, car, warning):
        if car in self.stations:
            self.broadcast(car, warning, size_bytes=200)
            self.after(0.5, self.warn, car, warning)

    def on_message(self, car, message):
        if car not in self.warned and 0 < self.gap_m(car, message.payload[0]) < self.zone_m:
            self.warned.add(car)
            self.mark(car, "warned")
            self.record(car, warned_from_m=message.distance_m)
            self.after(self.random.uniform(0, 0.1), self.broadcast, car, message.payload, 200)
            self.after(self.reaction_s, self.react, car, *message.payload)

    def react(self, car, hazard, lane):
        if car in self.stations and (gap_m := self.gap_m(car, hazard)) > 0:
            own, speed_mps = self.sumo.vehicle.getLaneIndex(car), self.station(car).speed_mps
            self.sumo.vehicle.setLaneChangeMode(car, 1877)  # wait for a gap, do not brake for one
            self.sumo.vehicle.changeLane(car, abs(own - 1) if own == lane else own, gap_m / 8)
            if own == lane:
                self.after(0.5, self.react, car, hazard, lane)
                if speed_mps > gap_m / self.margin_s:
                    self.sumo.vehicle.slowDown(car, max(speed_mps - 1.5, 0), 0.5)

    def gap_m(self, name, hazard):
        """To where the hazard comes to rest on a straight road; 0 for itself and oncoming cars."""
        car, speed_mps = self.station(name), hazard.speed_mps
        east, north = hazard.vx_mps / speed_mps, hazard.vy_mps / speed_mps
        gap_m = (hazard.x_m - car.x_m) * east + (hazard.y_m - car.y_m) * north + speed_mps**2 / 16
        return (gap_m - 5) * (name != hazard.id and car.vx_mps * east + car.vy_mps * north > 0)

    def on_step(self):
        self.figures["warned"] = len(self.warned)
        if self.stopped and self.stopped.id in self.everyone:
            follower, gap_m = self.sumo.vehicle.getFollower(self.stopped.id, self.zone_m)
            ahead_mps = self.station(self.stopped.id).speed_mps
            if follower and (closing_mps := self.station(follower).speed_mps - ahead_mps) > 0:
                ttc_s = (gap_m + self.sumo.vehicle.getMinGap(follower)) / closing_mps
                self.figures["least_ttc_s"] = min(self.figures["least_ttc_s"] or ttc_s, ttc_s)
