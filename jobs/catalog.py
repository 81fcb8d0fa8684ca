"""The applied plant file, as the stages see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, select, text

from ..analytics.arrays import micros
from ..plant.asset import Asset
from ..plant.file import Settings
from ..schema.tables.plant import plant


@dataclass(frozen=True)
class StoredAsset:
    id: int
    name: str
    definition: Asset
    columns: dict[str, int]
    """Each signal's column in the asset's sample arrays: its slot less one."""
    tag_ids: dict[str, int]
    width: int
    """Of those arrays, counting the slots of signals that have left the plant file."""
    cleaned_to: datetime | None
    first_sample_at: datetime | None
    readings_dropped_before: datetime | None
    samples_dropped_before: datetime | None

    @property
    def interval(self) -> int:
        return micros(self.definition.interval)


def load_assets(connection: Connection, ids: Sequence[int]) -> list[StoredAsset]:
    """Those of the assets that are in the plant file, by name."""
    query = text("""
        SELECT a.id, a.name, a.definition, s.*,
               p.cleaned_to, p.first_sample_at, p.readings_dropped_before, p.samples_dropped_before
        FROM rotorwatch_core.assets a
        JOIN rotorwatch_core.asset_progress p ON p.asset_id = a.id,
        LATERAL (SELECT json_object_agg(name, slot - 1 ORDER BY slot) FILTER (WHERE active) AS columns,
                        json_object_agg(name, tag_id) FILTER (WHERE active) AS tag_ids, max(slot) AS width
                 FROM rotorwatch_core.signals WHERE asset_id = a.id) s
        WHERE a.active AND a.id = ANY(:ids)
        ORDER BY a.name COLLATE "C" """)
    rows = connection.execute(query, {"ids": list(ids)}).mappings()
    return [StoredAsset(**{**row, "definition": Asset.model_validate(row["definition"])}) for row in rows]


def load_settings(connection: Connection) -> Settings:
    return Settings.model_validate(connection.scalar(select(plant.c.settings)) or {})
