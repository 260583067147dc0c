"""One run of a plan on one vehicle: its steps, its reference, and the law that each step chooses."""

import math

import numpy as np

from groundstation.gnc import quaternion
from groundstation.gnc.arrays import Floats
from groundstation.gnc.bang_off_bang import BangOffBang
from groundstation.gnc.paths import Motion
from groundstation.plugin import Vehicle

from . import attitude, bang_bang, hardware, mixer, pursuit
from .crosslink import Crosslink
from .dynamics import State
from .gain_set import GainSet
from .guidance import Aim, Guidance
from .lq_control import LqControl, deviation
from .mixer import Firing
from .network import Bulletin, Network, Report
from .plan import Plan
from .sites import Conditions
from .steps import AnyStep, Converge, Hold, Pursuit, StopAndStare, Waypoints
from .stop_and_stare import StareMoves

_NOTICE = 2.0  # s for all to hear that a step ends early
_PATH_EVERY = 5  # cycles


class Experiment:
    def __init__(
        self, link: Vehicle, slot: int, crosslink: Crosslink[Bulletin], conditions: Conditions, plan: Plan,
        gains: GainSet, state: State,
    ) -> None:  # fmt: skip
        self.guidance = Guidance(plan, slot, (state.position, state.velocity))
        self.number = 0  # of the step, from 0
        self._link, self._slot, self._conditions, self._site = link, slot, conditions, conditions.site
        self._gains, self._lq = gains, LqControl(gains)
        self._network = Network(slot, crosslink)
        self._stares: StareMoves | None = None
        self._ticks = 0

    @property
    def elapsed(self) -> float:
        return self._ticks / hardware.TICKS_A_SECOND

    @property
    def is_actuated(self) -> bool:
        step = self.guidance.plan.steps[self.number]
        return self._slot + 1 not in (*step.unactuated, *step.dropped)

    def skip_to(self, time_left: float, reference: Motion) -> None:
        """Joins the plan part of the way through, where the reference is `reference`."""
        self._ticks = max(0, round(self.guidance.duration - time_left)) * hardware.TICKS_A_SECOND
        self.number = self.guidance.rejoin(self.elapsed, reference)

    def retune(self, gains: GainSet) -> None:
        self._gains = gains
        self._lq.retune(gains)

    def tick(self, now: float, state: State, is_converged: bool) -> list[Firing] | None:
        """Returns the pulses of a cycle when one starts, unless the thrusters are to stay off."""
        time, phase = self.elapsed, self._ticks % hardware.TICKS_A_SECOND
        step, within = self._advance(time, state)
        members = [slot for slot in range(self.guidance.plan.vehicles) if slot + 1 not in step.dropped]
        planned = (
            step.topologies[int(within / step.switch_every + 1e-9) % len(step.topologies)]
            if step.topologies
            else []
        )
        self._network.listen(time, members, [(first - 1, second - 1) for first, second in planned])
        others = self._network.others(time)
        formation = {slot: report for slot, report in others.items() if slot in members}
        # Pursuit that is not scored is settling from wherever it began, with no place to compare with.
        if self._slot in members and (step.scored or not isinstance(step, Pursuit)):
            position, velocity = self._reference(step, within, state, formation)
            self._link.publish(
                "reference", now, position=position, velocity=velocity, scored=int(step.scored)
            )
        pointing = self._pointing(now, step, state, others)
        firings = None
        if phase == 0:
            self._consider_ending(step, state, formation, is_converged)
            self._report(now, step)
            if self.is_actuated and not isinstance(step, Converge):
                pointing = pointing or attitude.from_global_axes(state)
                firings = self._control(step, within, state, formation, pointing)
        if self._stares:
            self._report_phase(now, within, state, formation)
        # While a pulse may be under way, the velocity is not yet the one that it will coast at.
        coasts = phase * hardware.TICK >= hardware.FIRING_WINDOW
        ahead = time + hardware.CYCLE - phase * hardware.TICK
        self._network.tell(self._own(round(ahead), step, state, formation, is_converged) if coasts else None)
        self._ticks += 1
        return firings

    def _advance(self, time: float, state: State) -> tuple[AnyStep, float]:
        if self._network.ending:
            self.guidance.end_early(*self._network.ending)
        before = self.guidance.plan.steps[self.number]
        number, step, within = self.guidance.locate(time)
        if isinstance(before, Converge) or (isinstance(before, Pursuit) and number != self.number):
            # These steps have no set path, so what follows starts from wherever the vehicle is.
            self.guidance.anchor(number, (state.position - within * state.velocity, state.velocity))
        if not isinstance(step, StopAndStare):
            self._stares = None
        elif number != self.number or self._stares is None:
            self._stares = StareMoves(step, self._slot, self.guidance.plan.vehicles)
        self.number = number
        return step, within

    def _own(
        self, time: float, step: AnyStep, state: State, others: dict[int, Report], is_converged: bool
    ) -> Report:
        motion = np.array([state.position + (time - self.elapsed) * state.velocity, state.velocity])
        aim: Aim = self.guidance.aim(time)
        error, settled = motion - np.array([aim.position, aim.velocity]), is_converged
        if isinstance(step, Hold) and step.until:
            off = error - np.mean([error, *(other.error for other in others.values())], axis=0)
            settled = bool((np.linalg.norm(off, axis=1) < [step.until.error, step.until.speed]).all())
        return Report(time, self.elapsed, motion, error, aim.turn, self._network.hears(self.elapsed), settled)

    def _consider_ending(
        self, step: AnyStep, state: State, others: dict[int, Report], is_converged: bool
    ) -> None:
        """The first vehicle decides, and tells the rest."""
        ending, time = self._network.ending, self.elapsed
        if not (isinstance(step, Converge | Hold) and step.until) or (ending and ending[0] == self.number):
            return
        expected = self.guidance.plan.vehicles - len(step.dropped) - 1
        if (
            len(others) == expected
            and self._slot < min(others, default=math.inf)
            and self.guidance.locate(time)[2] >= 1
        ):
            reports = [self._own(time, step, state, others, is_converged), *others.values()]
            if all(report.is_settled for report in reports):
                self._network.ending = (self.number, time + _NOTICE)

    def _reference(self, step: AnyStep, within: float, state: State, others: dict[int, Report]) -> Motion:
        if self._stares:
            return self._stares.optimum(self._phase_law(), within)
        if isinstance(step, Pursuit) and others:
            ring = dict(
                sorted(
                    (
                        {self._slot: state.position} | {slot: one.motion[0] for slot, one in others.items()}
                    ).items()
                )
            )
            return pursuit.ideal_place(step, list(ring.values()), list(ring).index(self._slot))
        return self.guidance.at(self.elapsed)

    def _pointing(
        self, now: float, step: AnyStep, state: State, others: dict[int, Report]
    ) -> attitude.AttitudeError | None:
        """If it is to point at another vehicle."""
        for order in step.pointing:
            if order.vehicle == self._slot + 1 and order.at - 1 in others:
                error = attitude.from_line_of_sight(state, np.array(order.axis), others[order.at - 1].motion)
                self._link.publish("pointing", now, error=math.hypot(*error.angle.tolist()))
                return error
        return None

    def _control(
        self,
        step: AnyStep,
        within: float,
        state: State,
        others: dict[int, Report],
        pointing: attitude.AttitudeError,
    ) -> list[Firing]:
        own, site = self._own(self.elapsed, step, state, others, True), self._site
        leader = step.routes[self._slot].relative_to if isinstance(step, Waypoints) else None
        anchors = [one for slot, one in others.items() if slot + 1 in step.unactuated or slot + 1 == leader]
        if step.controller == "bang-bang":
            motion = self.guidance.at(self.elapsed)
            error = (
                own.motion - motion - np.mean([one.error for one in anchors] or [np.zeros((2, 3))], axis=0)
            )
            is_exact = not self._conditions.has_shortest_pulse
            interval = bang_bang.IDEAL_STEP if is_exact else hardware.SHORTEST_PULSE
            firings = bang_bang.schedule(self._gains.bang_bang, site, state, error, pointing, interval)
            return firings if is_exact else bang_bang.single_pulses(firings)
        if isinstance(step, Pursuit):
            ahead = own.motion
            if others:
                ahead = others[min(others, key=lambda slot: (slot < self._slot, slot))].motion
            change = pursuit.velocity_change(
                step, self._gains.pursuit, own.motion, ahead, max(2, 1 + len(others))
            )
            force = site.mass * change / hardware.CYCLE
        else:
            force = self._lq_force(step, within, own, others, anchors)
        loop = self._gains.attitude
        torque = -loop.kp * pointing.angle - loop.kv * (state.rate - pointing.wanted_rate)
        return mixer.by_tick(
            mixer.mix(force @ quaternion.matrix(state.attitude) * site.free_axes, torque * site.free_turns)
        )

    def _lq_force(
        self, step: AnyStep, within: float, own: Report, others: dict[int, Report], anchors: list[Report]
    ) -> Floats:
        per_turn, along = self._site.mass / hardware.CYCLE, np.zeros(3)
        if anchors and step.controller == "coupled" and step.unactuated:
            # What an unactuated vehicle cannot do, the others do the other way. The centroid is let go.
            error = own.error - np.mean([one.error for one in anchors], axis=0)
            turn: Floats = own.turn - np.mean([one.turn for one in anchors], axis=0)
            return self._lq.coupled(error, None) + per_turn * turn
        is_alone = step.controller == "independent" or not others
        error = own.error if is_alone else self._deviation(own.error, others)
        centroid = own.error - error
        if self._stares and step.controller == "open-loop" and self._stares.is_moving(within):
            return self._stares.scheduled_force(self._phase_law(), within)
        if self._stares:
            along, error = self._stares.steer(self._phase_law(), within, error)
        feedback = self._lq.independent(error) if is_alone else self._lq.coupled(error, centroid)
        return feedback + along + per_turn * own.turn

    def _deviation(self, error: Floats, others: dict[int, Report]) -> Floats:
        errors = {self._slot: error} | {slot: report.error for slot, report in others.items()}
        return deviation(self._slot, errors, self._network.tree)

    def _phase_law(self) -> BangOffBang:
        return BangOffBang(self._site.mass, hardware.MEAN_FORCE, self._gains.phase_plane.beta)

    def _report_phase(self, now: float, within: float, state: State, others: dict[int, Report]) -> None:
        # In ticks 1 and 2, the others' pulses are not known yet.
        if self._stares and self._ticks % hardware.TICKS_A_SECOND not in (1, 2):
            error = np.array([state.position - self.guidance.at(self.elapsed)[0], state.velocity])
            is_last_tick = (
                self._ticks % hardware.TICKS_A_SECOND and (within + 1) % self._stares.step.interval < 1
            )
            if not is_last_tick:  # by then the others report their errors from the next point
                point = self._stares.phase_point(within, self._deviation(error, others))
                self._link.publish(
                    "phase",
                    now,
                    point=point,
                    curves=self._phase_law().curves,
                    moving=self._stares.is_moving(within),
                )

    def _report(self, now: float, step: AnyStep) -> None:
        guidance = self.guidance
        tree = " ".join(f"{first + 1}-{second + 1}" for first, second in sorted(self._network.tree))
        self._link.publish(
            "progress", now, step=str(step.__struct_config__.tag), steps=len(guidance.plan.steps),
            elapsed=self.elapsed, duration=guidance.duration, topology=tree,
        )  # fmt: skip
        if round(self.elapsed) % _PATH_EVERY == 1:
            x, y, z = guidance.outline().T
            self._link.publish("path", now, x=x, y=y, z=z)
