"""The schemes whose share does not depend on what they sense."""

from twin.controller.sharing.scheme import Scheme
from twin.numerics.arrays import Records
from twin.radio.air import Air, Cycle


class Off(Scheme):
    """The paper's dedicated mode."""

    heard_channels = 0

    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        duty["cellular_ms"] = 0


class AlwaysOn(Scheme):
    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        duty["cellular_ms"], duty["idle"] = self.sharing.duty_ms, False


class FixedDuty(Scheme):
    def split(self, cycle: Cycle, air: Air, duty: Records) -> None:
        duty["cellular_ms"], duty["idle"] = self.sharing.shared_ms, False
