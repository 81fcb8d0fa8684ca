"""The wind trial's tool, which comes with the data and not with the project."""

import importlib.util
from pathlib import Path
from types import ModuleType

PLANT_FILE = Path(__file__).parents[1] / "examples" / "wind-trial.toml"


def trial_tool(shared: Path) -> ModuleType:
    path = shared / "tools" / "wind_trial.py"
    spec = importlib.util.spec_from_file_location("wind_trial_tool", path)
    if not path.exists() or spec is None or spec.loader is None:
        raise SystemExit(f"{path} is missing: give the data folder with --shared or ROTORWATCH_SHARED")
    tool = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(tool)
    return tool
