"""Each kind of source, and whose quality codes it gives."""

from .base import Opener
from .ignition import open_ignition
from .opcua import open_opcua
from .tables import open_kepware, open_query, open_wonderware

SOURCES: dict[str, tuple[Opener, str]] = {
    "ignition": (open_ignition, "ignition"),
    "kepware": (open_kepware, "opc-da"),
    "wonderware": (open_wonderware, "opc-da"),
    "query": (open_query, "auto"),
    "opcua": (open_opcua, "opc-ua"),
}
