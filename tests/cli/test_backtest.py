import json

import numpy as np
from typer.testing import CliRunner

from rotorwatch.cli.main import app


def backtest(tmp_path, *arguments):
    rows = "".join(f"{row};{value:.4f}\n".replace(".", ",") for row, value in enumerate(np.sin(np.arange(200) / 5)))
    (tmp_path / "series.csv").write_text(f"A title\nrow;level\n{rows}")
    return CliRunner().invoke(app, ["backtest", str(tmp_path / "series.csv"), *arguments])


def test_the_figures_as_json(tmp_path):
    naive, auto = (
        json.loads(backtest(tmp_path, "--column", "level", "--method", method, "--horizon", "3", "--json").stdout)
        for method in ("last-value", "auto")
    )
    assert (auto["method"], auto["origins"]) == ("auto", 98)
    assert auto["rmse"] < naive["rmse"] / 2
    assert np.isclose(naive["rmse"], auto["rmse_last_value"])
    assert {"picp", "pinaw", "mae", "mape", "r2", "pit"} <= auto.keys()


def test_a_wrong_column_or_method_gets_the_choices(tmp_path):
    assert "level, row" in str(backtest(tmp_path, "--column", "lvl").exception)
    assert "mogpr" in str(backtest(tmp_path, "--column", "level", "--method", "magic").exception)
