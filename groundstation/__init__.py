"""A ground station for satellite formation flying.

The names below are the public API for vehicles. Plugins also use `groundstation.plugin` and
`groundstation.gnc`, procedures `groundstation.script`, and analyses `groundstation.data`. Every other
module is internal, as is every name that is not in its module's `__all__`.
"""

from groundstation.errors import UserError
from groundstation.link.radio import Radio
from groundstation.link.vehicle import Command, Rejected, Vehicle

__version__ = "0.1.0"
__all__ = ["Command", "Radio", "Rejected", "UserError", "Vehicle"]
