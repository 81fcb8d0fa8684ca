"""The plant file's keys for a historian that is pulled from."""

from typing import Literal

QualityCodes = Literal["auto", "opc-da", "opc-ua", "wonderware", "ignition", "wincc"]
