"""What runs on one satellite: commands, navigation, the test, and telemetry."""

import numpy as np

from groundstation.plugin import Command, Rejected, Uploads, Vehicle, VehicleState

from . import hardware
from .crosslink import Crosslink
from .dynamics import State
from .experiment import Experiment
from .gain_set import GainSet
from .impulses import Impulses
from .mixer import CLOSED, Firing
from .navigation import Navigation
from .network import Bulletin
from .plan import Plan
from .sensors import Measurements
from .sites import Conditions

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
    ) -> None:
        """The plan that it boots with says how many vehicles there are."""
        self.link = link
        self.navigation = Navigation(link, slot, plan.vehicles, conditions.site)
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
        self._aborted = False
        self._fuel_left = hardware.TANK
        link.on("start", self.start, check=self._check_start)
        link.on("abort", self._abort)
        link.on("impulse", self._impulses.begin, check=self._check_impulse)

    @property
    def clock(self) -> float:
        return self._ticks / hardware.TICKS_A_SECOND

    @property
    def begins_cycle(self) -> bool:
        return self._ticks % hardware.TICKS_A_SECOND == 0

    @property
    def busy(self) -> bool:
        return self._is_testing or bool(self._impulses.pending)

    def start(self, command: Command | None = None) -> None:
        """Begins the plan at the next control cycle."""
        self._check_start(command)
        self._is_testing = True
        if command:
            command.defer()

    def resume(self, vehicle: VehicleState, estimate: State) -> None:
        """Takes up a real vehicle's estimate, and its test if one is running."""
        self.navigation.estimator.settle(estimate)
        if vehicle.is_testing and vehicle.time_left is not None:
            self._is_testing = True
            experiment = self._begin(estimate)
            place = vehicle.reference or (estimate.position, estimate.velocity)
            experiment.skip_to(vehicle.time_left, (np.array(place[0]), np.array(place[1])))

    def tick(self, sensed: Measurements | State, fuel_used: float, fuel_left: float, battery: float) -> None:
        """One step of 200 ms. The controllers see only the estimate; in ideal conditions, the truth."""
        now, self._fuel_left = self.clock, fuel_left
        self.link.poll(now)
        state, is_converged = self.navigation.step(self._ticks, now, sensed)
        if self.begins_cycle:
            self._sequence(state)
        firings = self._experiment.tick(now, state, is_converged) if self._experiment else None
        if self.begins_cycle:
            if fuel_left <= 0:
                self._impulses.fail("the tank is empty")
            if is_converged:  # an impulse takes the thrusters from the test until it is done
                firings = self._impulses.fire(state, self._uploads.gains.attitude.kv) or firings
            self._firings = firings if firings and is_converged and fuel_left > 0 else []
            self._report(now, fuel_used, battery)
        if self.begins_cycle or self._aborted:
            self.link.publish(
                "thrusters", now, on_time=np.sum([one.open_for for one in (CLOSED, *self._firings)], axis=0)
            )
        self.firing, self._aborted = self._firings.pop(0) if self._firings else CLOSED, False
        self._ticks += 1

    def _sequence(self, state: State) -> None:
        if self._is_testing and self._experiment is None:
            self._begin(state)
        elif self._experiment and (
            self._experiment.elapsed >= self._experiment.guidance.duration or self._fuel_left <= 0
        ):
            self._is_testing, self._experiment = False, None
            if self._start and self._fuel_left <= 0:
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

    def _report(self, now: float, fuel_used: float, battery: float) -> None:
        test, step = (self._tests_begun, self._experiment.number + 1) if self._experiment else (0, 0)
        site, fuel = self._conditions.site, {"fuel_used": fuel_used, "fuel_left": self._fuel_left}
        self.link.publish(
            "health",
            now,
            **fuel,
            battery=battery,
            test=test,
            maneuver=step,
            actuated=int(not self._experiment or self._experiment.is_actuated),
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

    def _check_impulse(self, command: Command) -> None:
        self._impulses.check(command)
        self._check_fuel()

    def _check_fuel(self) -> None:
        if self._fuel_left <= 0:
            raise Rejected("the tank is empty")
