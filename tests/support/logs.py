"""Logs as other programs write them, of a motion that is known in closed form."""

import numpy as np
from scipy.spatial.transform import Rotation

from groundstation.column_mapping.column_map import load_map
from groundstation.readers.read_run import read_logs

RATE = 50
TIME = np.arange(12) / RATE
POSITIONS = {
    "Body A": np.column_stack([1 + TIME, 0.5 - TIME, 0.25 + 0 * TIME]),
    "Body B": np.column_stack([-1 + 0 * TIME, 2 * TIME + 0.1, 0.75 + TIME]),
}
TURNS = Rotation.from_rotvec(np.outer(1 + TIME, [0.3, -0.5, 0.8]))
LOST = 4  # the frame in which B is not seen
MU = 3.986004418e14


def read(folder, content, layout=None, name="log.csv"):
    """The blocks by topic, and the notes."""
    paths = []
    for own, text in content.items() if isinstance(content, dict) else [(name, content)]:
        paths.append(folder / own)
        if text is not None:
            paths[-1].write_bytes(text if isinstance(text, bytes) else text.encode())
    if layout:
        (folder / "map.toml").write_text(layout, encoding="utf-8")
    found = read_logs(paths, load_map(str(folder / "map.toml")) if layout else None)
    return by_topic(found), " ".join(found.notes)


def by_topic(found):
    return {one.topic: one.take(slice(None)) for one in (*found.blocks, *found.channels)}


def _rows(values, lost, separator=",", between=""):
    for frame in range(len(TIME)):
        cells = [[f"{one:.6f}" for one in values(own[frame], TURNS[frame])] for own in POSITIONS.values()]
        cells[1] = lost if frame == LOST else cells[1]
        yield frame, f"{separator}{between}".join(separator.join(own) for own in cells)


def motive(rotation="Quaternion"):
    def values(position, turn):
        angles = (
            turn.as_euler(rotation, degrees=True)[np.argsort(list(rotation))]
            if rotation != "Quaternion"
            else turn.as_quat()
        )
        return [*angles, *1000 * position]

    axes = ["X", "Y", "Z", "W"][: 3 + (rotation == "Quaternion")]
    count = len(axes) + 3
    lines = [
        f"Format Version,1.23,Take Name,Take 1,Rotation Type,{rotation},Length Units,Millimeters",
        "",
        ",Type" + ",Rigid Body" * 2 * count,
        ",Name" + "".join(f",{name}" * count for name in POSITIONS),
        ",ID" + ",1" * count + ",2" * count,
        "," + (",Rotation" * len(axes) + ",Position" * 3) * 2,
        "Frame,Time (Seconds)" + f",{','.join(axes)},X,Y,Z" * 2,
        *(f"{frame},{frame / RATE:.6f},{row}" for frame, row in _rows(values, ["0.000000"] * count)),
    ]
    return "\n".join(lines) + "\n"


def vicon():
    rows = _rows(lambda position, turn: [*turn.as_rotvec(), *1000 * position], [""] * 6)
    lines = [
        "Objects",
        str(RATE),
        "," + "".join(f",Global Angle {name}:{name},,,,," for name in POSITIONS),
        "Frame,Sub Frame" + ",RX,RY,RZ,TX,TY,TZ" * 2,
        "," + ",rad,rad,rad,mm,mm,mm" * 2,
        *(f"{frame + 1},0,{row}" for frame, row in rows),
    ]
    return "\n".join(lines) + "\n"


def qualisys(timed=False):
    def values(position, turn):
        return [*1000 * position, 0, 0, 0, 0.2, *turn.as_matrix().T.ravel()]

    rows = _rows(values, ["1.0"] * 6 + ["-1.0"] + ["0.0"] * 9, "\t", "\t")
    lines = [
        f"NO_OF_FRAMES\t{len(TIME)}",
        f"FREQUENCY\t{RATE}",
        "DATA_INCLUDED\t6D",
        "BODY_NAMES\t" + "\t".join(POSITIONS),
        "Frame\tTime\t" * timed
        + "X\tY\tZ\tRoll\tPitch\tYaw\tResidual"
        + "".join(f"\tRot[{n}]" for n in range(9)),
        *(f"{frame + 1}\t{frame / RATE:.5f}\t" * timed + row + "\t" for frame, row in rows),
    ]
    return "\n".join(lines) + "\n"


def circular(time, lead=0.0, radius=7e6, inclination=1.0):
    """Inertial states on a circular orbit, `lead` radians ahead."""
    motion = np.sqrt(MU / radius**3)
    u = motion * np.asarray(time, float) + lead
    plane = Rotation.from_euler("x", inclination)
    position = radius * np.column_stack([np.cos(u), np.sin(u), 0 * u])
    velocity = radius * motion * np.column_stack([-np.sin(u), np.cos(u), 0 * u])
    return np.hstack([plane.apply(position), plane.apply(velocity)])


def dates(time):
    return np.datetime_as_string(
        np.datetime64("2020-05-17T10:00:00") + (np.asarray(time) * 1000).astype("m8[ms]")
    )


def oem(name, time, states, xml=False, **keys):
    keys = {"OBJECT_NAME": name, "CENTER_NAME": "EARTH", "REF_FRAME": "EME2000", "TIME_SYSTEM": "UTC"} | keys
    rows = [
        [date, *(f"{one / 1000:.9f}" for one in state)]
        for date, state in zip(dates(time), states, strict=True)
    ]
    if not xml:
        lines = ["CCSDS_OEM_VERS = 2.0", "META_START", *(f"{key} = {value}" for key, value in keys.items())]
        return "\n".join([*lines, "META_STOP", "COMMENT a remark", *map(" ".join, rows), ""])
    tags = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    metadata = "".join(f"<{key}>{value}</{key}>\n" for key, value in keys.items())
    vectors = "".join(
        "<stateVector>"
        + "".join(f"<{tag}>{cell}</{tag}>" for tag, cell in zip(tags, row, strict=True))
        + "</stateVector>\n"
        for row in rows
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<oem id="CCSDS_OEM_VERS" version="2.0"><body><segment>\n'
        f"<metadata>{metadata}</metadata><data>{vectors}</data></segment></body></oem>\n"
    )
