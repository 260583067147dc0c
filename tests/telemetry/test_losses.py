import pytest

from groundstation.review.metrics import measure
from support import ingest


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
