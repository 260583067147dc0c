"""Gives a testbed file all that a plugin would supply."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import msgspec

from groundstation import __version__
from groundstation.errors import UserError, listing
from groundstation.files import folders
from groundstation.files.toml import write_toml
from groundstation.free_flyers import practice
from groundstation.free_flyers.preview import burn, preview
from groundstation.free_flyers.uploads import UNITS, GainSet, Plan, control_loops, own_gains, upload_types
from groundstation.free_flyers.world import GasShut, ThrusterDead, resume
from groundstation.link.wire import content_hash
from groundstation.plugin import Model, Scenario, Testbed, Tuning
from groundstation.plugin.uploads import UPLOAD_VERSION
from groundstation.testbed_files.description import Description
from groundstation.testbed_files.flyer import ASSUMED_EXHAUST_SPEED


def testbed_of(description: Description) -> Testbed:
    name, (plan, gains) = description.name, upload_types(description)
    circle, flying = practice.circle_plan(description), practice.Setup(description, waits=False)
    files: dict[str, Plan | GainSet] = {
        f"plans/{name}-demo.toml": circle,
        f"gains/{name}-gains.toml": own_gains(description),
    }
    folder = _folder(description, files | {f"plans/{name}-hold.toml": practice.hold_plan(description)})
    plan_file, gains_file = files
    tuning = Tuning(folder / plan_file, folder / gains_file, flying.tuned) if folder else None
    lasts, faults = sum(step.duration for step in circle.steps) + 1, (ThrusterDead, GasShut)
    who = f"{listing(description.names, 3)} of the testbed {name}"
    scenarios = (
        Scenario(f"{name}-demo", f"A circle, by {who}", lasts, flying, faults=faults, tuning=tuning),
        Scenario(
            f"{name}-practice",
            f"Waiting for your commands: {who}",
            60.0,
            practice.Setup(description, waits=True),
            waits_for_commands=True,
            faults=faults,
        ),
    )
    model = Model(
        preview,
        partial(burn, description),
        partial(resume, description),
        caveats=_caveats(description),
        scatters=4.5,
    )
    return Testbed(
        name,
        plan=plan,
        gains=gains,
        folder=folder,
        scenarios=scenarios,
        loops=control_loops,
        model=model,
        units=UNITS,
    )


def _folder(description: Description, files: dict[str, Plan | GainSet]) -> Path | None:
    """Its name tells one version of the file from another."""
    contents = {name: msgspec.json.decode(msgspec.json.encode(one)) for name, one in files.items()}
    digest = content_hash({"testbed": description.content, "files": contents, "version": __version__})[:16]
    with suppress(OSError, UserError):  # then it has no plans of its own to offer
        folder = folders.cache_folder() / "testbeds" / f"{description.name}-{digest}"
        for name, content in contents.items():
            if not (path := folder / name).exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                given = {key: value for key, value in content.items() if value != []}
                write_toml(path, UPLOAD_VERSION, {"testbed": description.name, **given})
        return folder
    return None


def _caveats(description: Description) -> list[str]:
    flyers, said = description.flyers, []
    if raw := [one.name for one in flyers if not one.is_calibrated]:
        said.append(f"the thrust of {listing(raw)} is not calibrated, so 20 % of doubt is assumed")
    if description.file.assumed:
        said.append(f"the testbed file assumes these: {', '.join(description.file.assumed)}")
    if not all(one.table.flow for one in flyers):
        said.append(f"with no `flow`, the fuel is that of an exhaust speed of {ASSUMED_EXHAUST_SPEED:g} m/s")
    return [*said, "contact, plumes and a tank's falling pressure are left out"]
