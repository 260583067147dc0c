"""Whether vehicles that hash an upload in different ways are seen to have the same one."""

import hashlib

import pytest

from groundstation.processing.pipeline import Pipeline
from groundstation.telemetry.events import Event
from support.product import frames, raised

PYTHON, CANONICAL, OTHER = (
    hashlib.sha256(text).hexdigest() for text in (b'{"kp":2.0}', b'{"kp":2}', b'{"kp":3}')
)


@pytest.mark.parametrize(
    ("first", "second", "is_split"),
    [
        (PYTHON[:12], CANONICAL, False),
        (OTHER[:8], OTHER.upper(), False),
        (PYTHON[:12], OTHER, True),
        ("version-1", "version-2", True),
    ],
)
def test_a_formation_is_split_only_if_its_hashes_name_different_uploads(first, second, is_split):
    pipeline = Pipeline({})
    sent = {
        "id": "1",
        "name": "load_gains",
        "args": {"kp": 2.0},
        "at": None,
        "operator": "",
        "stage": "queued",
    }
    pipeline.note(Event(0.0, 0.0, "command", "a", "Load gain set", sent))
    for now in range(8):
        told = {"a/info": first, "b/info": second}
        pipeline.ingest(
            frames([(topic, {"timestamp": now, "gains_hash": told[topic]}) for topic in told], now)
        )
    assert ("split-formation" in dict(raised(pipeline))) == is_split
