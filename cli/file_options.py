"""The options that settle what a file leaves open, shared by the commands that read files."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Quality(StrEnum):
    AUTO = "auto"
    OPC_DA = "opc-da"
    OPC_UA = "opc-ua"
    WONDERWARE = "wonderware"
    IGNITION = "ignition"
    WINCC = "wincc"
    IGNORE = "ignore"


AssetName = Annotated[str | None, typer.Option("--asset", metavar="A", help="Column c becomes tag A.c.")]
TagName = Annotated[str | None, typer.Option("--tag", metavar="T", help="The tag of a file with one column of values.")]
Timezone = Annotated[
    str | None, typer.Option("--timezone", metavar="Z", help="For times without a zone, e.g. Europe/Lisbon.")
]
DayFirst = Annotated[bool, typer.Option("--day-first", help="03/04/2024 is the 3rd of April.")]
MonthFirst = Annotated[bool, typer.Option("--month-first", help="03/04/2024 is the 4th of March.")]
DecimalMark = Annotated[Decimal | None, typer.Option("--decimal", help="The decimal mark.")]
Encoding = Annotated[str | None, typer.Option("--encoding", metavar="NAME", help="Such as cp1250 or gbk.")]
QualityCodes = Annotated[Quality, typer.Option("--quality", help="Whose quality codes the file holds.")]
AssetColumn = Annotated[
    str | None, typer.Option("--asset-column", metavar="NAME", help="The column that names the machine.")
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]


def date_order(day_first: bool, month_first: bool) -> bool | None:
    if day_first and month_first:
        raise typer.BadParameter("give --day-first or --month-first, not both")
    return True if day_first else False if month_first else None


def decimal_mark(decimal: Decimal | None) -> str | None:
    return decimal and {Decimal.POINT: ".", Decimal.COMMA: ","}[decimal]


@contextmanager
def refusing(path: Path, outcome: str = "was not loaded") -> Iterator[None]:
    """Put the file's name before a reader's refusal."""
    from ..schema.errors import BadInput

    try:
        yield
    except BadInput as error:
        raise BadInput(f"{path} {outcome}: {error}") from None
