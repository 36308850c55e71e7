"""A car stops. Its warning is relayed, and those who hear it drop back and leave its lane."""

import twin

ORDINARY = {"Accel": 2.6, "Decel": 4.5, "ApparentDecel": 4.5, "EmergencyDecel": 9, "MinGap": 2.5}


class HazardWarning(twin.Application):
    stop_after_s, zone_m, reaction_s, headway_s, wary_s = 5.0, 400.0, 1.0, 3.0, 20.0

    def on_start(self):
        self.cars, self.warned, self.figures = self.sumo.vehicle, set(), {"warned": 0}
        for car in (car for car in self.cars.getIDList() if self.cars.getDecel(car) > 100):
            for name, value in (ORDINARY | {"Tau": self.reaction_s}).items():  # built-in drivers
                getattr(self.cars, f"set{name}")(car, value)
            self.cars.setParameter(car, "laneChangeModel.lcSpeedGain", "1")
        self.after(self.stop_after_s, self.stop_a_car)

    def stop_a_car(self):
        moving = [car for car in self.stations or self.everyone if self.station(car).speed_mps > 1]
        if not moving:
            return self.after(1.0, self.stop_a_car)
        car = sorted(moving, key=self.cars.getLanePosition)[len(moving) // 2]
        self.cars.setLaneChangeMode(car, 0)
        self.cars.setSpeed(car, 0)
        self.mark(car, "stopped")
        self.each_second(car, self.cars.getLaneIndex(car), 0)

    def each_second(self, stopped, lane, low_ttc_s):
        if stopped in self.stations:
            place = self.cars.getRoadID(stopped), self.cars.getLanePosition(stopped)
            self.broadcast(stopped, (place, lane), size_bytes=200)
        for car in self.cars.getIDList():  # count those under 3 s from a collision
            ahead, gap_m = self.cars.getLeader(car, 100) or ("", 0)
            if ahead and (closing_mps := self.cars.getSpeed(car) - self.cars.getSpeed(ahead)) > 0:
                low_ttc_s += (gap_m + self.cars.getMinGap(car)) / closing_mps < 3
        self.figures = {"warned": len(self.warned), "low_ttc_s": low_ttc_s}
        self.after(1.0, self.each_second, stopped, lane, low_ttc_s)

    def on_message(self, car, message):
        is_news = car not in self.warned and not self.station(car).is_roadside
        if is_news and 0 < self.cars.getDrivingDistance(car, *message.payload[0]) < self.zone_m:
            self.warned.add(car)
            self.mark(car, "warned")
            self.after(self.random.uniform(0, 0.1), self.broadcast, car, message.payload, 200)
            self.after(self.reaction_s, self.react, car, message.payload[1])

    def react(self, car, blocked):
        if car in self.stations:
            own = self.cars.getLaneIndex(car)
            self.cars.setLaneChangeMode(car, 1877)  # wait for a gap, do not brake for one
            self.cars.changeLane(car, abs(own - 1) if own == blocked else own, self.wary_s)
            if own == blocked:
                self.cars.openGap(car, self.headway_s, 0, self.wary_s, changeRate=1, maxDecel=2)
