"""The speed table: python -m benchmarks.speed [NAME ...], where a name is any part of a row's function name."""

import sys

from threadpoolctl import threadpool_limits

from benchmarks.speed import database, forecasting, health

ROWS = [
    database.load_beside_pandas,
    database.load_beside_copy,
    database.inbox_drain,
    database.run_beside_energy_fault_detector,
    health.dbscan_time,
    health.dbscan_memory,
    health.mixture,
    health.gaussian_process,
    forecasting.mogpr_tuning,
    forecasting.vmd_at_origins,
    forecasting.kelm_tuning,
    health.mset_update,
]

if __name__ == "__main__":
    print("| Work | Beside | Ours | Theirs | Ratio | Target | Check |\n|---|---|---|---|---|---|---|")
    for measure in ROWS:
        if not any(name in measure.__name__ for name in sys.argv[1:] or [""]):
            continue
        try:
            with threadpool_limits(1):
                row = measure()
        except LookupError as reason:
            print(f"Skipped {measure.__name__}: {reason}", file=sys.stderr)
            continue
        costs = " | ".join(f"{float(f'{cost:.3g}'):g} {row.unit}" for cost in (row.ours, row.theirs))
        print(
            f"| {row.work} | {row.beside} | {costs} | {row.ratio:.3g}x | {row.target:.3g}x | {row.check} |", flush=True
        )
