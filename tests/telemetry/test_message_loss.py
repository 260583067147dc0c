import pytest

from groundstation.review.metrics import measure
from support.product import ingest


@pytest.mark.parametrize("batch", [1, None])
@pytest.mark.parametrize(
    ("sent", "lost"),
    [
        pytest.param([(5, 5), (6, 6), (7, 7)], 0, id="a late join"),
        pytest.param([(0, 0), (1, 1), (4, 4), (6, 6)], 3, id="holes"),
        pytest.param([(0, 0), (2, 2), (1, 1), (3, 3)], 0, id="reordered"),
        pytest.param([(0, 0), (2, 2), (2, 2), (0, 0), (3, 3)], 1, id="repeated"),
        pytest.param([(0, 7), (1, 8), (2, 0), (3, 2)], 1, id="the count begins again"),
    ],
)
def test_lost_messages_are_the_holes_in_seq(batch, sent, lost):
    pipeline = ingest([("v/p", {"timestamp": 100 + time / 10, "seq": seq}) for time, seq in sent], batch)
    assert pipeline.traffic.lost == lost
    assert measure(pipeline.history).vehicles["v"].lost_messages == lost


def own_counts(rate):
    return [(k / 20, "v/state", k) for k in range(400)] + [
        (k / rate, "v/health", k) for k in range(20 * rate)
    ]


def one_count(rate):
    return [(time, topic, k) for k, (time, topic, _) in enumerate(sorted(own_counts(rate)))]


def senders(first, second):
    return [
        (k / 20 + late, "v/state", start + k)
        for k in range(400)
        for start, late in ((first, 0), (second, 0.02))
    ]


NUMBERINGS = {
    "a count for each topic, in step": own_counts(20),
    "a count for each topic, at two rates": own_counts(2),
    "one count for two topics": one_count(20),
    "one count for a fast topic and a slow one": one_count(1),
    "one count in 8 bits": [(time, topic, k % 256) for time, topic, k in one_count(5)],
    "the cycle's number in every packet": [
        (time, topic, round(20 * time)) for time, topic, _ in own_counts(2)
    ],
    "the cycle's number in a rare packet": [
        *own_counts(0),
        *((k / 20, "v/burn", k) for k in (17, 30, 200, 371)),
    ],
    "8 bits": [(time, topic, (k + 150) % 256) for time, topic, k in own_counts(0)],
    "8 bits and a sign": [(time, topic, (k + 150) % 256 - 128) for time, topic, k in own_counts(0)],
    "14 bits": [(time, topic, (k + 16_280) % 2**14) for time, topic, k in own_counts(0)],
    "16 bits": [(time, topic, (k + 65_430) % 2**16) for time, topic, k in own_counts(0)],
    "32 bits": [(time, topic, (k - 105) % 2**32) for time, topic, k in own_counts(0)],
    "three digits": [(time, topic, (k + 897) % 1000) for time, topic, k in own_counts(0)],
    "two senders, the second far ahead": senders(0, 5000),
    "two senders, the second far behind": senders(5000, 0),
    "two senders, the second a little ahead": senders(0, 30),
    "a packet in two messages": [
        (time + late, topic, k) for time, topic, k in own_counts(0) for late in (0, 0.001)
    ],
}


@pytest.mark.parametrize("kind", NUMBERINGS)
@pytest.mark.parametrize("batch", [3, None])
@pytest.mark.parametrize("has_losses", [False, True])
def test_however_a_vehicle_numbers_its_messages_only_those_lost_count(kind, batch, has_losses):
    def is_lost(time, topic):
        return has_losses and topic == "v/state" and (5 <= time < 5.5 or 12.1 <= time < 12.15)

    sent = sorted(NUMBERINGS[kind])
    lost = len({seq for time, topic, seq in sent if is_lost(time, topic)})
    kept = [(topic, {"timestamp": time, "seq": seq}) for time, topic, seq in sent if not is_lost(time, topic)]
    pipeline = ingest(kept, batch)
    assert (pipeline.traffic.lost, measure(pipeline.history).vehicles["v"].lost_messages) == (lost, lost)
    assert has_losses or not measure(pipeline.history).alarms


def test_an_outage_longer_than_a_wrap_is_counted_whole():
    kept = [("v/p", {"timestamp": k / 20, "seq": k % 256}) for k in range(1500) if not 400 <= k < 1000]
    assert ingest(kept, 100).traffic.lost == 600


@pytest.mark.parametrize("batch", [1, None])
def test_a_message_that_came_but_cannot_be_read_is_no_loss(batch):
    messages = [
        ("v/p", b"\xc1" if k in (20, 21, 50) else {"timestamp": k / 20, "seq": k})
        for k in range(99)
        if k != 70
    ]
    pipeline = ingest(messages, batch)
    assert (pipeline.traffic.skipped, pipeline.traffic.lost) == (3, 1)
    assert measure(pipeline.history).vehicles["v"].lost_messages == 1
