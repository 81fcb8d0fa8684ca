"""Reading the log of failures and repairs."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, text

from ..schema.errors import BadInput
from ..schema.times import to_time
from .files.export import open_table
from .files.header import ROWS_EXAMINED, key
from .files.stamps import SKIPPED_HOUR, Stamps
from .files.table import Options

COLUMNS = {
    "asset": ("asset", "machine", "turbine", "turbineid", "unit"),
    "component": ("component", "part"),
    "at": ("at", "time", "timestamp", "date", "datetime", "ts"),
    "note": ("note", "notes", "remarks", "comment", "description"),
}


@dataclass(frozen=True)
class Entry:
    asset: str
    component: str | None
    at: datetime
    note: str | None


def read_log(path: Path, options: Options) -> list[Entry]:
    """Every entry, or `BadInput` with every line that cannot be read."""
    table = open_table(path, options)
    blocks = list(table.blocks())
    for line, row in [(0, table.names)] if table.names else table.top_rows(ROWS_EXAMINED):
        keys = [key(cell) for cell in row]
        places = {
            name: keys.index(found[0]) for name, ways in COLUMNS.items() if (found := [w for w in ways if w in keys])
        }
        if {"asset", "component", "at"} <= places.keys():
            blocks = [block.after(line) for block in blocks]
            break
    else:
        raise BadInput("it needs a header with the columns asset, component, at and, if you like, note.")

    stamps = Stamps(
        (places["at"],), lambda: iter(blocks), options.day_first, options.timezone or options.plant_timezone, {}
    )
    entries, faults = [], []
    for block in blocks:
        # Each entry is its own series: the order of a log says nothing about the repeated autumn hour.
        times = stamps.read(block, block.lines.tolist(), np.arange(len(block.lines)))
        for line, row, at in zip(block.lines, block.rows(len(block.lines)), times.tolist(), strict=True):
            cells = {name: row[place] if place < len(row) else "" for name, place in places.items()}
            if not any(row) or row[0].startswith("# "):
                continue
            if not cells["asset"] or at <= SKIPPED_HOUR:
                faults.append(f"line {line}: " + (f"{cells['at']!r} is not a time" if cells["asset"] else "no asset"))
            else:
                entries.append(
                    Entry(cells["asset"], cells["component"] or None, to_time(at), cells.get("note") or None)
                )
    if faults:
        raise BadInput(f"{'; '.join(faults)}. Mend these lines and import it again.")
    return entries


def record(connection: Connection, entries: list[Entry]) -> int:
    """Add the entries and count the new ones. One that is there already takes the new note."""
    notes: dict[tuple[str, str | None, datetime], dict[str, None]] = {}
    for entry in entries:
        notes.setdefault((entry.asset, entry.component, entry.at), {}).update({entry.note: None} if entry.note else {})
    statement = text("""
        INSERT INTO rotorwatch_core.maintenance AS old (asset, component, at, note) VALUES (:asset, :part, :at, :note)
        ON CONFLICT (asset, component, at) DO UPDATE SET note = excluded.note
        WHERE excluded.note IS NOT NULL AND excluded.note IS DISTINCT FROM old.note
        RETURNING xmax = 0""")
    return sum(
        bool(connection.scalar(statement, {"asset": asset, "part": part, "at": at, "note": "; ".join(words) or None}))
        for (asset, part, at), words in notes.items()
    )


def unknown_parts(connection: Connection, entries: list[Entry]) -> list[str]:
    """What the entries name that the plant file does not."""
    parts = connection.execute(text("SELECT DISTINCT asset, component FROM rotorwatch.signals WHERE active")).all()
    known = {(asset, part and part.casefold()) for asset, component in parts for part in (component, None)}
    strangers = (
        entry for entry in entries if (entry.asset, entry.component and entry.component.casefold()) not in known
    )
    return sorted({f"{entry.asset} {entry.component or ''}".strip() for entry in strangers})
