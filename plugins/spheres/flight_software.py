"""What runs on one satellite: commands, navigation, the test, and telemetry."""

import numpy as np

from groundstation.plugin import Command, Rejected, Uploads, Vehicle, VehicleState

from . import hardware
from .crosslink import Crosslink
from .dynamics import State
from .experiment import Experiment
from .fuel_count import FuelCount
from .gain_set import GainSet
from .impulses import Impulses
from .mixer import CLOSED, Firing
from .navigation import Navigation
from .network import Bulletin
from .plan import Plan
from .sensors import Measurements
from .sites import Conditions
from .station_keeping import StationKeeping

_GAINS_EVERY = 5 * hardware.TICKS_A_SECOND


class FlightSoftware:
    def __init__(
        self,
        link: Vehicle,
        slot: int,
        crosslink: Crosslink[Bulletin],
        conditions: Conditions,
        plan: Plan,
        gains: GainSet,
        fuel_left: float = hardware.TANK,
    ) -> None:
        """The plan that it boots with says how many vehicles there are. `fuel_left` is the stored count."""
        self.link = link
        self.navigation = Navigation(link, slot, plan.vehicles, conditions)
        self.fuel = FuelCount(fuel_left)
        self.firing = CLOSED  # in the present tick
        self._slot, self._crosslink, self._conditions = slot, crosslink, conditions
        self._uploads = Uploads(
            link,
            plan,
            gains,
            check_plan=self._check_plan,
            check_gains=self._check_gains,
            on_gains=self._retune,
        )
        self._ticks = 0
        self._tests_begun = 0
        self._firings: list[Firing] = []  # in the rest of this cycle
        self._impulses = Impulses(conditions.site)
        self._is_testing = False
        self._experiment: Experiment | None = None  # from the test's first control cycle on
        self._start: Command | None = None  # accepted, and perhaps still waiting for its time tag
        self._keeping: StationKeeping | None = None
        self._hold: Command | None = None  # until the vehicle has stopped
        self._aborted = False
        link.on("start", self.start, check=self._check_start)
        link.on("abort", self._abort)
        link.on("hold", self._begin_hold)
        link.on("impulse", self._begin_impulse, check=self._check_impulse)

    @property
    def clock(self) -> float:
        return self._ticks / hardware.TICKS_A_SECOND

    @property
    def begins_cycle(self) -> bool:
        return self._ticks % hardware.TICKS_A_SECOND == 0

    @property
    def busy(self) -> bool:
        return self._is_testing or bool(self._impulses.pending) or self._hold is not None

    def start(self, command: Command | None = None) -> None:
        """Begins the plan at the next control cycle."""
        self._check_start(command)
        self._end_hold("a test started before it had stopped")
        self._is_testing = True
        if command:
            command.defer()

    def resume(self, vehicle: VehicleState, estimate: State) -> None:
        """Takes up a real vehicle's estimate, and its test or hold if it is in one."""
        self.navigation.estimator.settle(estimate)
        if vehicle.is_holding:
            self._keeping = StationKeeping(self._conditions.site)
        if vehicle.is_testing and vehicle.time_left is not None:
            self._is_testing = True
            experiment = self._begin(estimate)
            place = vehicle.reference or (estimate.position, estimate.velocity)
            experiment.skip_to(vehicle.time_left, (np.array(place[0]), np.array(place[1])))

    def tick(self, sensed: Measurements | State, battery: float) -> None:
        """One step of 200 ms. The controllers see only the estimate; in ideal conditions, the truth."""
        now = self.clock
        self.link.poll(now)
        state, is_converged = self.navigation.step(self._ticks, now, sensed)
        if self.begins_cycle:
            self._sequence(state)
        firings = self._experiment.tick(now, state, is_converged) if self._experiment else None
        if self.begins_cycle:
            if self.fuel.left <= 0:
                self._impulses.fail("the tank is empty")
                self._end_hold("the tank is empty, so it cannot brake")
            if self._keeping and is_converged:
                firings = self._keep_station(self._keeping, state)
            if is_converged:  # an impulse takes the thrusters from the test until it is done
                firings = self._impulses.fire(state, self._uploads.gains.attitude.kv) or firings
            self._firings = firings if firings and is_converged and self.fuel.left > 0 else []
            self._report(now, battery)
        if self.begins_cycle or self._aborted:
            self.link.publish(
                "thrusters", now, on_time=sum((one.open_for for one in self._firings), CLOSED.open_for)
            )
        self.firing, self._aborted = self._firings.pop(0) if self._firings else CLOSED, False
        self.fuel.add(self.firing)
        self._ticks += 1

    def _sequence(self, state: State) -> None:
        if self._is_testing and self._experiment is None:
            self._begin(state)
        elif self._experiment and (
            self._experiment.elapsed >= self._experiment.guidance.duration or self.fuel.left <= 0
        ):
            self._is_testing, self._experiment = False, None
            if self._start and self.fuel.left <= 0:
                self._start.fail("the tank is empty")
            elif self._start:
                self._start.complete()

    def _begin(self, state: State) -> Experiment:
        self._tests_begun += 1
        self._experiment = Experiment(
            self.link,
            self._slot,
            self._crosslink,
            self._conditions,
            self._uploads.plan,
            self._uploads.gains,
            state,
        )
        return self._experiment

    def _report(self, now: float, battery: float) -> None:
        test, step = (self._tests_begun, self._experiment.number + 1) if self._experiment else (0, 0)
        site, fuel = self._conditions.site, {"fuel_used": self.fuel.used, "fuel_left": self.fuel.left}
        self.link.publish(
            "health",
            now,
            **fuel,
            battery=battery,
            test=test,
            maneuver=step,
            actuated=int(not self._experiment or self._experiment.is_actuated),
            holding=int(self._keeping is not None),
        )
        facts = {"volume": site.volume, "radius": hardware.RADIUS, "mass": site.mass, "tank": hardware.TANK}
        self.link.publish(
            "info", now, testbed="spheres", thrust=hardware.THRUST, **facts, **self._uploads.info
        )
        if self._ticks % _GAINS_EVERY == 0:
            self._uploads.report_gains(now)

    def _check_plan(self, plan: Plan) -> None:
        if self._is_testing:
            raise Rejected("a test is running; abort it first")
        plan.check_fits(self._uploads.plan.site, self._uploads.plan.vehicles)

    def _check_gains(self, gains: GainSet) -> None:
        if gains.site != (site := self._uploads.gains.site):
            raise Rejected(f'the gain set is for site "{gains.site}", and this is "{site}"')

    def _retune(self, gains: GainSet) -> None:
        if self._experiment:
            self._experiment.retune(gains)

    def _check_start(self, command: Command | None) -> None:
        if self._is_testing:
            raise Rejected("a test is already running")
        if self._start and self._start is not command and not self._start.ended:
            raise Rejected("a test is about to start")
        self._check_fuel()
        self._start = command

    def _abort(self, command: Command) -> None:
        self._is_testing, self._experiment, self._firings, self._aborted = False, None, [], True
        self._impulses.pending.clear()
        self._end_hold("aborted")

    def _begin_hold(self, command: Command) -> None:
        """A second hold keeps the first one's place."""
        keeping = self._keeping or StationKeeping(self._conditions.site)
        self._abort(command)
        self._keeping, self._hold = keeping, command
        command.defer()

    def _keep_station(self, keeping: StationKeeping, state: State) -> list[Firing]:
        firings = keeping.fire(state)
        if self._hold and keeping.has_stopped:
            self._hold.complete()
            self._hold = None
        return firings

    def _end_hold(self, reason: str) -> None:
        """A hold that has not yet stopped the vehicle fails, for that `reason`."""
        if self._hold:
            self._hold.fail(reason)
        self._keeping = self._hold = None

    def _begin_impulse(self, command: Command) -> None:
        self._impulses.begin(command)
        self._end_hold("an impulse came before it had stopped")

    def _check_impulse(self, command: Command) -> None:
        self._impulses.check(command)
        self._check_fuel()

    def _check_fuel(self) -> None:
        if self.fuel.left <= 0:
            raise Rejected("the tank is empty")
