"""A dispatcher and a vehicle, with a link between them that drops, delays and reorders."""

from collections import Counter

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from groundstation import Vehicle
from groundstation.commanding.dispatcher import Dispatcher
from groundstation.commanding.orders import Order
from groundstation.commanding.tracked_command import Contact
from groundstation.simulation.offline_link import Collector, OfflineUplink

FINAL = {"rejected", "completed", "failed", "cancelled", "expired"}


class Air(OfflineUplink):
    def __init__(self):
        super().__init__(Collector())
        self.up, self.down = [], []

    def send(self, message):
        self.up.append(message)
        return 1


class Life(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.now, self.boot, self.before, self.air = 0.0, 0, {}, Air()
        self.runs, self.stages, self.sent, self.void, self.wanted = Counter(), {}, {}, set(), None
        self.dispatcher = Dispatcher(self.air, lambda: {"a": self.contact}, self.log)
        self.reboot()
        self.hear()

    def log(self, kind, vehicle, message, detail):
        assert self.stages.get(detail["id"]) not in FINAL
        self.stages[detail["id"]] = detail["stage"]

    def run(self, command):
        self.runs[command.id] += 1
        if command.name == "abort":
            self.void |= self.before[command.id]
        else:
            assert self.runs[command.id] == 1 and command.id not in self.void
            assert self.now - self.sent[command.id] <= 3

    @rule()
    def reboot(self):
        self.boot, self.origin, self.link = self.boot + 1, self.now, Collector()
        self.vehicle = Vehicle("a", self.link, boot=self.boot)
        for name in ("blink", "abort"):
            self.vehicle.on(name, self.run)

    @rule(seconds=st.sampled_from([1, 100]))
    def step_the_clock_forward(self, seconds):
        self.origin -= seconds

    @rule()
    def hear(self):
        self.known = (self.origin, self.boot)

    @property
    def contact(self):
        origin, boot = self.known
        return Contact(self.now - origin, origin, 1.0, boot, 0.0, False, False)

    @rule()
    def command(self):
        order = Order("blink", ("a",))
        batch = self.dispatcher.queue(order, {"a": self.contact}, "ada", self.now)
        self.dispatcher.release(batch, self.now)
        self.sent[batch.id], self.wanted = self.now, None

    @rule()
    def abort(self):
        self.wanted = self.dispatcher.abort((), "ada", self.now).batch.id
        self.before[self.wanted] = set(self.sent)

    @rule(seconds=st.sampled_from([0.3, 2, 100]))
    def wait(self, seconds):
        self.now += seconds
        self.dispatcher.watch(self.now)

    @rule(which=st.integers(0, 9), is_lost=st.booleans())
    def carry_up(self, which, is_lost):
        if self.air.up and (message := self.air.up.pop(which % len(self.air.up))) and not is_lost:
            self.link.inbox("a").append((message, self.air.down.append))
            self.vehicle.poll(self.now - self.origin)

    @rule(which=st.integers(0, 9), is_lost=st.booleans())
    def carry_down(self, which, is_lost):
        if self.air.down and (reply := self.air.down.pop(which % len(self.air.down))) and not is_lost:
            self.air._hear(reply)
            self.dispatcher.listen(self.now)

    @invariant()
    def what_the_operator_is_told_is_true(self):
        for key, stage in self.stages.items():
            assert self.runs[key] or stage != "completed"
            assert not (self.runs[key] and key in self.sent and stage in ("rejected", "expired", "cancelled"))

    def teardown(self):
        """Once the link is good, the last abort runs, unless the operator has sent something since."""
        self.air.up.clear()
        self.wait(1)
        while self.air.up:
            self.carry_up(0, False)
        assert self.wanted is None or self.runs[self.wanted]


TestLife = Life.TestCase
TestLife.settings = settings(max_examples=60, stateful_step_count=40)
