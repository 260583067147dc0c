"""What a map, and the testbed file that it names, say of a vehicle."""

import msgspec

from groundstation.column_mapping.column_map import ColumnMap, VehicleColumns
from groundstation.testbed_files.flyer import Flyer
from groundstation.testbed_files.library import library


def facts_of(name: str, columns: VehicleColumns | None, layout: ColumnMap) -> dict[str, object]:
    """For its `info` packet. The map's own come first."""
    flyer, columns = _flyer(name, layout), columns or VehicleColumns()
    own = {"volume": layout.volume, "radius": columns.radius, "mass": columns.mass}
    return (flyer.facts if flyer else {}) | {key: value for key, value in own.items() if value}


def flow_of(name: str, columns: VehicleColumns, layout: ColumnMap) -> float | None:
    flyer = _flyer(name, layout)
    return columns.flow or (flyer.table.flow if flyer else None)


def with_testbed(layout: ColumnMap, testbed: str | None) -> ColumnMap:
    """A testbed that the user gives takes the place of the map's, and of the map's figures for it."""
    if testbed is None:
        return layout
    description, replace = library().use(testbed), msgspec.structs.replace
    vehicles = {
        name: replace(one, radius=None, mass=None) if description.flyer(name) else one
        for name, one in layout.vehicles.items()
    }
    return replace(layout, testbed=description.name, volume=None, vehicles=vehicles)


def _flyer(name: str, layout: ColumnMap) -> Flyer | None:
    return library().use(layout.testbed).flyer(name) if layout.testbed else None
