import numpy as np
import pandas as pd
from typer.testing import CliRunner

from rotorwatch.cli.main import app
from rotorwatch.plant.file import parse_plant
from tests.rig import Site, day, during, machine


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_from_an_export_to_an_alarm_with_the_suggested_plant_file(url, tmp_path):
    frame = machine(60, faults={"temp": during(50, 60, 8)}).assign(spare=1.0)
    frame.loc[day(10) : day(12), "load"] = 0
    frame.rename(columns={"temp": 'Bearing "A" temp (°C)'}).to_csv(tmp_path / "pump 7.csv", index_label="time")
    suggested = invoke("suggest", tmp_path / "pump 7.csv")
    asset = parse_plant(suggested).assets["pump 7"]
    assert (asset.interval.seconds, asset.conditions, asset.running.signal, len(asset.watched)) == (
        3600,
        ("load",),
        "load",
        2,
    )

    site = Site(url, suggested)
    invoke("load", tmp_path / "pump 7.csv", "--db", url)
    site.run()
    assert [alarm.signal for alarm in site.alarms()] == ['Bearing "A" temp (°C)']


def test_without_telling_names_the_data_finds_the_condition_and_the_fleet(tmp_path):
    rng = np.random.default_rng(0)
    frames = []
    for station in ("U1", "U2"):
        frame = machine(30)[["load"]].rename(columns={"load": "x2"})
        noise = rng.normal(size=(3, len(frame)))
        others = {
            "x1": np.sin(frame["x2"] / 6) + noise[0] / 9,
            "x3": (frame["x2"] - 60) ** 2 + 30 * noise[1],
            "x4": noise[2],
        }
        frames.append(frame.assign(station=station, **others))
    pd.concat(frames).to_csv(tmp_path / "plant.csv", index_label="time")
    first, second = parse_plant(invoke("suggest", tmp_path / "plant.csv")).assets.values()
    assert first.conditions == second.conditions == ("x2",)
    assert first.fleet == second.fleet is not None
