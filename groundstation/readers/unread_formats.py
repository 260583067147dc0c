"""Names the formats that are not read, and says what to do with each."""

import re
from pathlib import Path

from groundstation.errors import UserError

_EPHEMERIS = "Propagate it with the tool that it is meant for, and import the states as an OEM or a table"
_BY_START = {
    rb"\x89HDF": "is an HDF5 file. If it is a recording, `open` it; if not, save its data as CSV or MAT",
    rb"PK\x03\x04": "is a workbook or an archive. Save the sheet as CSV, or unpack it",
    rb"\xd0\xcf\x11\xe0": "is a workbook. Save the sheet as CSV",
    rb"\x1f[\x8b\x9d]|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "is compressed. Unpack it",
    rb"[\x02-\x09]\x50[\x00-\xff][\x00-\x03]": "is a C3D file. Export it as CSV or TSV",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n": "is a network capture (pcap). Extract its payloads",
    rb"PAR1|ARROW1": "is a Parquet or Arrow table. Save it as CSV",
    rb"\x93NUMPY": "is a NumPy array. Save it with numpy.savetxt",
    rb"TDSm": "is a LabVIEW TDMS file. Export it as CSV",
    rb"\xa3\x95\x80": "is an ArduPilot log. Convert it to CSV or MAT with mavlogdump",
    rb"DAF/SPK|NAIF/DAF": "is a SPICE kernel. Sample it, and import the states as an OEM or a table",
    rb"#ROSBAG V1|#ROSRECORD": "is a ROS bag older than version 2.0. Convert it with `rosbag fix`",
    rb"\x89PNG|\xff\xd8\xff|%PDF|.{4}ftyp": "is a picture, a film or a document, and no log",
}
_BY_SUFFIX = {
    ".tak": "is a Motive take. Export it from Motive as CSV",
    ".qtm": "is a Qualisys measurement. Export it from QTM as TSV",
    ".x2d": "is raw Vicon data. Export it from Tracker or Nexus as CSV",
    ".tlog": "is a MAVLink log. Import the vehicle's own ULog, or convert it with mavlogdump",
    ".mldatx": "is a Simulink session. Export its signals as a MAT file of structures or arrays",
}
_BY_TEXT = {
    r"^1 [ \w]\d{4}[A-Z ] .{50,}\n2 [ \w]\d{4} ": f"holds two-line elements (TLE). {_EPHEMERIS}",
    r"CCSDS_OMM_VERS|<(\w+:)?omm[\s>]|MEAN_MOTION": f"is an OMM, which holds mean elements. {_EPHEMERIS}",
    r"CCSDS_OPM_VERS|<(\w+:)?opm[\s>]": f"is an OPM, which holds one state. {_EPHEMERIS}",
    r"CCSDS_(AEM|APM|CDM|TDM|OCM)_VERS": "is a CCSDS {}. Only the OEM is read; save this as a table",
    r"RINEX VERSION / TYPE": "is a RINEX file. Import the orbit that is solved from it, as SP3",
    r"\Astk\.v\.": "is an STK file. Export the ephemeris from STK as a CCSDS OEM",
    r"\A\s*(\[\s*)?\{\s*\"": "is JSON. Save it as CSV",
}


def refuse_binary(path: Path, head: bytes) -> None:
    for start, what in _BY_START.items():
        if re.match(start, head, re.DOTALL):
            raise UserError(f"{path} {what}.")
    if what := _BY_SUFFIX.get(path.suffix.casefold(), ""):
        raise UserError(f"{path} {what}.")
    second = 7 + int.from_bytes(head[4:6])
    if (
        len(head) > second + 6
        and b"\0" in head
        and not any(head[at] >> 4 or not head[at + 2] >> 7 for at in (0, second))
    ):
        raise UserError(
            f"{path} looks like CCSDS space packets. Import it together with their XTCE definition."
        )


def refuse_text(path: Path, head: str) -> None:
    for form, what in _BY_TEXT.items():
        if found := re.search(form, head, re.MULTILINE):
            raise UserError(f"{path} {what.format(*found.groups())}.")
