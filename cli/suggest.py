"""`rotorwatch suggest`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import file_options as given
from .common import Db


def suggest(
    file: Annotated[Path, typer.Argument(help="An export, as for `load`.")],
    asset: given.AssetName = None,
    tag: given.TagName = None,
    timezone: given.Timezone = None,
    day_first: given.DayFirst = False,
    month_first: given.MonthFirst = False,
    decimal: given.DecimalMark = None,
    encoding: given.Encoding = None,
    quality: given.QualityCodes = given.Quality.AUTO,
    asset_column: given.AssetColumn = None,
    sheet: given.Sheet = None,
    db: Db = None,
) -> None:
    """Print a plant file for an export. Give `load` the same options. It uses no database."""
    from ..ingest.files import Export, Options
    from ..ingest.suggest import suggest as plant_file

    order, mark = given.date_order(day_first, month_first), given.decimal_mark(decimal)
    with given.refusing(file, "gives no plant file"):
        export = Export(
            file, Options(asset, tag, timezone, None, order, mark, encoding, quality.value, asset_column, sheet)
        )
        text = plant_file(export.batches(), asset, file.name.partition(".")[0] or "machine", timezone)
    # A plant file is UTF-8, whatever the terminal's encoding.
    sys.stdout.buffer.write(f"{text}\n".encode())
