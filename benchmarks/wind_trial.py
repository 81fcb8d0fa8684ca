"""The wind trial through the database: make, apply, load, import the log, run, and score the alarms.

    python -m benchmarks.wind_trial [--seeds 0 1 2 3 4 5] [--preset NAME] [--db SERVER]

Seed 0 injects nothing and counts unexplained alarms; each other seed injects 12 faults.
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path

from benchmarks.alarms import deviation_alarms
from benchmarks.product import SHARED, rotorwatch, scratch_database
from benchmarks.wind_data import PLANT_FILE, trial_tool


def trial(tool, seed, preset, server):
    with tempfile.TemporaryDirectory() as name, scratch_database(server) as url:
        folder = Path(name)
        tool.make(folder, seed)
        monitors = f'\n[templates.turbine.monitors]\n"{preset}" = {{ preset = "{preset}" }}\n' if preset else ""
        (folder / "plant.toml").write_text(PLANT_FILE.read_text() + monitors)
        commands = [
            ("apply", folder / "plant.toml"),
            *(("load", folder / f"{turbine}.csv", "--asset", turbine) for turbine in tool.TURBINES),
            ("maintenance", "import", folder / "maintenance.csv"),
            ("run",),
        ]
        costs = [rotorwatch(url, *command) for command in commands]
        deviation_alarms(url).to_csv(folder / "alarms.csv", index=False)
        return {
            "seed": seed,
            **tool.score(folder, folder / "alarms.csv"),
            "seconds": round(sum(cost.seconds for cost in costs)),
            "peak_megabytes": round(max(cost.megabytes for cost in costs)),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shared", type=Path, default=SHARED)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(6))
    parser.add_argument("--preset", help="instead of the default monitor")
    parser.add_argument("--db", help="a server to make scratch databases on; default: a temporary embedded one")
    options = parser.parse_args()
    tool, injected, delays = trial_tool(options.shared), 0, []
    for seed in options.seeds:
        result = trial(tool, seed, options.preset, options.db)
        print(json.dumps(result), flush=True)
        injected += result.get("injected", 0)
        delays += result.get("days_to_alarm", [])
    if injected:
        median = round(statistics.median(delays), 2) if delays else None
        print(json.dumps({"injected": injected, "caught": len(delays), "median_days_to_alarm": median}))


if __name__ == "__main__":
    main()
