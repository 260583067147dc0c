"""Prints the messages a second of a peer: python peers.py rerun|fprime. It needs only that peer."""

import struct
import sys
import tempfile
import time
from pathlib import Path

COUNT = 60_000
VALUES = [0.1 * n for n in range(13)]


def rerun():
    """Logging to a file, with the 13 values in one call."""
    import rerun as rr

    with tempfile.TemporaryDirectory() as folder:
        stream = rr.RecordingStream("benchmark")
        stream.save(Path(folder) / "log.rrd")
        start = time.perf_counter()
        for n in range(COUNT):
            stream.set_time("time", duration=n // 3 / 100)
            stream.log(f"sat{n % 3 + 1}/state", rr.Scalars(VALUES))
        stream.flush()
        elapsed = time.perf_counter() - start
        stream.disconnect()
    return COUNT / elapsed


def fprime():
    """Decoding alone, with the 13 values as one channel, which is its faster form."""
    from fprime_gds.common.decoders.ch_decoder import ChDecoder
    from fprime_gds.common.models.serialize.array_type import ArrayType
    from fprime_gds.common.models.serialize.numerical_types import F64Type
    from fprime_gds.common.models.serialize.time_type import TimeType
    from fprime_gds.common.templates.ch_template import ChTemplate

    kind = ArrayType.construct_type("State", F64Type, 13, "{}")
    decoder = ChDecoder({1: ChTemplate(1, "state", "sat1", kind)})
    decoder.id_obj.val = 1
    packet = decoder.id_obj.serialize() + TimeType().serialize() + struct.pack(">13d", *VALUES)
    assert decoder.decode_api(packet)[0].get_val() == VALUES
    start = time.perf_counter()
    for _ in range(COUNT):
        decoder.decode_api(packet)
    return COUNT / (time.perf_counter() - start)


if __name__ == "__main__":
    print(globals()[sys.argv[1]]())
