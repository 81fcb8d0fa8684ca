"""`rotorwatch backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from . import file_options as given
from .common import Db, progress_bars
from .output import AsJson, print_json, print_table


def backtest(
    file: Annotated[Path, typer.Argument(help="A table with a header. Its rows are taken in their order.")],
    column: Annotated[str, typer.Option(help="The series to forecast.")],
    method: Annotated[str, typer.Option(help="A forecaster, such as auto, last-value or mogpr.")] = "auto",
    horizon: Annotated[int, typer.Option(min=1, max=365, help="Rows ahead.")] = 1,
    as_json: AsJson = False,
    decimal: given.DecimalMark = None,
    encoding: given.Encoding = None,
    sheet: given.Sheet = None,
    db: Db = None,
) -> None:
    """Forecast from every row of a column's second half, and compare with the last value. It uses no database."""
    from ..analytics.errors import CannotLearn
    from ..analytics.forecasting.backtest import backtest as roll
    from ..analytics.forecasting.registry import FORECASTERS
    from ..ingest.column import read_column
    from ..ingest.files import Options
    from ..plant.section import choices
    from ..schema.errors import BadInput

    if method not in FORECASTERS:
        raise BadInput(f"--method {method!r} is unknown; {choices(method, FORECASTERS)}")
    with given.refusing(file, "cannot be backtested"), progress_bars() as bars:
        series = read_column(file, column, Options(decimal=given.decimal_mark(decimal), encoding=encoding, sheet=sheet))
        task = bars.add_task(method, total=None)
        try:
            made = roll(
                FORECASTERS[method](), series, horizon, progress=lambda n, of: bars.update(task, completed=n, total=of)
            )
        except CannotLearn as error:
            raise BadInput(f"{error}.") from None
    result = {"method": method, "column": column, "horizon": horizon, **made.scores()}
    if as_json:
        print_json(result)
    else:
        shown = {key: value for key, value in result.items() if not isinstance(value, list | dict)}
        print_table(
            [], ([key, f"{value:.4g}" if isinstance(value, float) else str(value)] for key, value in shown.items())
        )
