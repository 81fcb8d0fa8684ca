"""A file's time column as UTC. Day or month first, and the zone, are settled by evidence or refused."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...schema.errors import BadInput
from ..values import EARLIEST, LATEST
from .numbers import spelling
from .spellings import Stamp, counted_stamp, stamp_of
from .table import Block, distinct
from .zones import LocalClock, zone_named

NO_TIME, SKIPPED_HOUR = np.iinfo(np.int64).min, np.iinfo(np.int64).min + 1


@dataclass
class Stamps:
    places: tuple[int, ...]
    """One column, or a date and a time."""
    survey: Callable[[], Iterator[Block]]
    day_first: bool | None
    zone: str | None
    facts: dict[str, str]
    _clock: LocalClock | None = field(default=None, init=False)

    def cells(self, block: Block) -> pa.Array:
        if len(self.places) == 1:
            return block.column(self.places[0])
        day = pc.replace_substring_regex(block.text(self.places[0]), r"[T ]0?0:00(:00(\.0+)?)?$", "")
        return pc.binary_join_element_wise(day, block.text(self.places[1]), " ")

    def read(self, block: Block, names: Sequence[Hashable], series: NDArray[np.int64]) -> NDArray[np.int64]:
        """Microseconds since 1970, NO_TIME or SKIPPED_HOUR. `series` gives each row's place in `names`."""
        ts, local = self._as_written(block)
        ts[(ts < EARLIEST) | (ts > LATEST)] = NO_TIME
        local &= ts != NO_TIME
        if local.any():
            if self.zone is None:
                raise BadInput(
                    f"line {block.lines[local][0]}: its times have no time zone. Give --timezone, such as UTC "
                    "or Europe/Lisbon, or set `timezone` in the plant file."
                )
            self._clock = self._clock or LocalClock(zone_named(self.zone))
            self.facts["Time zone"] = self.zone
            utc, skipped = self._clock.to_utc(ts[local], block.lines[local], names, series[local])
            ts[local] = np.where(skipped, SKIPPED_HOUR, utc)
        return ts

    def _as_written(self, block: Block) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """The times, and which of them are on a local clock."""
        cells = self.cells(block)
        if (typed := _iso(cells)) is not None:
            micros = typed.cast(pa.timestamp("us", typed.type.tz), safe=False).cast(pa.int64()).fill_null(NO_TIME)
            return micros.to_numpy().copy(), np.full(len(cells), typed.type.tz is None)
        texts, index = distinct(cells)
        stamps = [_stamp(text) for text in texts]
        open_to_doubt = [place for place, stamp in enumerate(stamps) if stamp and stamp.day_first != stamp.month_first]
        if open_to_doubt:
            lines = block.lines[np.unique(index, return_index=True)[1]]
            self._settle_order([(texts[place], stamps[place], int(lines[place])) for place in open_to_doubt])
        known = [stamp or Stamp(None, None) for stamp in stamps]
        written = [stamp.month_first if self.day_first is False else stamp.day_first for stamp in known]
        offsets = [stamp.offset for stamp in known]
        ts = [NO_TIME if time is None else time - (offset or 0) for time, offset in zip(written, offsets, strict=True)]
        return np.array(ts, np.int64)[index], np.array([offset is None for offset in offsets], bool)[index]

    def _settle_order(self, dates: list[tuple[str, Stamp | None, int]]) -> None:
        if self.day_first is None:
            everything = (_stamp(text) for block in self.survey() for text in distinct(self.cells(block))[0])
            proof = next(
                (stamp for stamp in everything if stamp and None in (stamp.day_first, stamp.month_first)), None
            )
            if proof is None:
                raise BadInput(
                    f"line {dates[0][2]}: nothing shows whether {dates[0][0]!r} has the day or the month first. "
                    "Give --day-first or --month-first."
                )
            self.day_first = proof.month_first is None
        order = "day" if self.day_first else "month"
        self.facts["Dates"] = f"{order} first"
        for text, stamp, line in dates:
            if stamp and (stamp.day_first if self.day_first else stamp.month_first) is None:
                raise BadInput(
                    f"line {line}: {text!r} cannot have the {order} first, as the option or the other dates say. "
                    "Check --day-first or --month-first, or export the file with one order throughout."
                )


def _iso(cells: pa.Array) -> pa.Array | None:
    """The quick way, for a column of timestamps or of nothing but ISO 8601."""
    if pa.types.is_timestamp(cells.type):
        return cells
    if pa.types.is_string(cells.type):
        for zone in (None, "UTC"):
            try:
                cells[:1].cast(pa.timestamp("us", zone))
                return cells.cast(pa.timestamp("us", zone))
            except pa.ArrowInvalid:
                continue
    return None


def _stamp(text: str) -> Stamp | None:
    if stamp := stamp_of(text):
        return stamp
    number = spelling(text)
    return counted_stamp(min(number.with_point, number.with_comma)) if number and not number.unit else None
