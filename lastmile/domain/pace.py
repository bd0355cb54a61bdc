"""How long crews really take, beside what the settings and the travel times allow."""

from dataclasses import dataclass

import numpy as np

from lastmile.domain.arrays import Floats

MINUTES_OF_A_USUAL_LEG = 10.0


@dataclass(frozen=True)
class Pace:
    """A factor of 1.2 means that the work takes a fifth longer than set. The default is a crew that never slips."""

    overall: float = 1.0
    """The factor for the crews' usual mix of the next three."""
    driving: tuple[float, ...] = (1.0,) * 24
    """For a leg with its margin, by the local hour in which it leaves."""
    stopping: float = 1.0
    """For `relocation.stop_minutes`."""
    handling: float = 1.0
    """For `relocation.minutes_per_vehicle` and `upkeep.swap_minutes`."""
    driving_spread: float = 0.0
    """The standard deviation of one leg's time, as a share of its mean."""
    stop_spread: float = 0.0
    """The same for one stop of a van."""
    skipped_share: float = 0.0
    """Of a van's stops, those that cannot be worked."""
    reported_share: float = 0.0
    """Of the tasks, those that get a report."""
    timed_tasks: int = 0
    """How many tasks it was learnt from."""

    @property
    def spread(self) -> float:
        """The greater of the two spreads."""
        return max(self.driving_spread, self.stop_spread)

    @property
    def leaves_room_for_chance(self) -> bool:
        return self.spread > 0 or self.skipped_share > 0

    def drift_after(self, minutes: Floats | float) -> Floats:
        """The standard deviation of a crew's lateness after working for so long. Its legs vary independently."""
        return np.asarray(self.spread * np.sqrt(MINUTES_OF_A_USUAL_LEG * minutes))


AS_SET = Pace()
