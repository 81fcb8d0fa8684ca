"""`rotorwatch sql`."""

import csv
import json
import sys
from datetime import datetime
from typing import Annotated

import typer

from ..schema.times import iso
from .common import Db, database


def sql(
    query: Annotated[str, typer.Argument(help="Relations are in the schema rotorwatch.")],
    db: Db = None,
) -> None:
    """Run a statement and print its result as CSV, with times in ISO 8601 UTC."""
    import psycopg

    from ..schema.bulk import driver
    from ..schema.errors import BadInput, Unavailable

    with database(db) as target, target.engine.begin() as connection, driver(connection).cursor() as cursor:
        cursor.execute("SET LOCAL timezone = 'UTC'; SET LOCAL search_path = rotorwatch, public")
        try:
            cursor.execute(query.encode())
        except psycopg.Error as error:
            if cursor.connection.broken:
                raise Unavailable(f"The connection was lost: {error}") from None
            raise BadInput(f"The database refused the statement: {error}") from None
        while cursor.nextset():
            pass
        if cursor.description is None:
            print(cursor.statusmessage or "", file=sys.stderr)
            return
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(column.name for column in cursor.description)
        writer.writerows(map(_cell, row) for row in cursor)


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return iso(value) if value.tzinfo else value.isoformat()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict | list):
        return json.dumps(value, default=lambda item: str(_cell(item)), ensure_ascii=False)
    return f"\\x{value.hex()}" if isinstance(value, bytes) else value
