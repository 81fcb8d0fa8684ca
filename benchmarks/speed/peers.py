"""What a user would otherwise run on the wind trial's files, each as a process of its own.

peers.py to_sql URL FILE...
peers.py efd FOLDER FILE...      in EnergyFaultDetector's environment; prints the seconds that fitting took
"""

import sys
import time
from pathlib import Path

import pandas as pd


def to_sql(url, files):
    from sqlalchemy import create_engine

    with create_engine(url.replace("postgresql:", "postgresql+psycopg:")).begin() as connection:
        connection.exec_driver_sql(
            "CREATE TABLE public.readings (tag text, ts timestamptz, value float8, PRIMARY KEY (tag, ts))"
        )
        for path in files:
            wide = pd.read_csv(path, index_col=0, parse_dates=True).add_prefix(f"{Path(path).stem}.")
            long = wide.rename_axis("ts").reset_index().melt("ts", var_name="tag")
            long.to_sql("readings", connection, schema="public", if_exists="append", index=False, chunksize=50_000)


def efd(folder, files):
    from energy_fault_detector import FaultDetector
    from energy_fault_detector.config import generate_quickstart_config

    seconds = 0.0
    for path in files:
        baseline = pd.read_csv(path, index_col=0, parse_dates=True).loc[:"2017-05-31"]
        started = time.perf_counter()
        detector = FaultDetector(config=generate_quickstart_config(), model_directory=folder)
        detector.fit(sensor_data=baseline, normal_index=baseline["Grd_Prod_Pwr_Avg"] > 100)
        seconds += time.perf_counter() - started
    print(seconds)


if __name__ == "__main__":
    {"to_sql": to_sql, "efd": efd}[sys.argv[1]](sys.argv[2], sys.argv[3:])
