"""Long runs of JSON take a quicker path, which must keep every value as Python's own `json` reads it."""

import json

import numpy as np
import pytest

from groundstation.link.decoder import Decoder
from groundstation.telemetry.column import is_present
from groundstation.telemetry.raw_frames import Frames

ODD = {
    "none": {},
    "a whole number for a float": {"level": 3},
    "one too large for a float": {"level": 2**53 + 1},
    "a float for a whole number": {"count": 2.5},
    "a large whole number": {"count": 2**63 + 5},
    "a flag for a number": {"count": True, "level": False},
    "null": {"level": None},
    "a new field": {"extra": 1.5},
    "other text": {"mode": "µ-hold"},
    "a longer list": {"pair": [1.0, 2.0, 3.0]},
    "a shorter list": {"pair": [1.0]},
    "a float among valves": {"valves": [0, 0.5]},
}


@pytest.mark.parametrize("name", ["plain", 'say "so"'])
@pytest.mark.parametrize("kind", ODD)
def test_one_odd_message_among_many_is_read_as_it_was_sent(kind, name):
    sent = [
        {"timestamp": n / 10, "level": n / 7, "count": n, "on": n % 2 == 0, "mode": "a", name: 0.5}
        | {"pair": [n / 3, -1.5], "valves": [n % 2, 1]}
        for n in range(120)
    ]
    sent[50] |= ODD[kind]
    decoder, rows = Decoder(), []
    for start in range(0, len(sent), 20):
        payloads = [json.dumps(one).encode() for one in sent[start : start + 20]]
        for block in decoder.decode(Frames(0.0, [b"cart/motor"] * 20, payloads, [0.0] * 20, [])):
            for row, time in enumerate(block.time.tolist()):
                given = {key: own[row] for key, own in block.fields.items() if is_present(own)[row]}
                rows.append({"timestamp": time} | {key: plain(one) for key, one in given.items()})
    assert rows == [{key: one for key, one in message.items() if one is not None} for message in sent]


def plain(value):
    value = np.asarray(value).tolist()
    return [one for one in value if one == one] if isinstance(value, list) else value
