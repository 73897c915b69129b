"""Solve every PQR structure in apbs-data, and say why any is refused.

python benchmarks/sweep.py [FOLDER]
"""

import sys
from pathlib import Path

import harness


def main(folder: Path) -> None:
    outcomes = {0: 0, 1: 0, 2: 0}
    for path in sorted(folder.rglob("*.pqr")):
        run = harness.rspbe("solve", path.relative_to(folder), "--json", cwd=folder)
        outcomes[run.status] = outcomes.get(run.status, 0) + 1
        if run.status:
            outcome = run.stderr.splitlines()[-1]
        else:
            record = run.records[0]
            outcome = f"{record['solvation_energy']:.6g} ± {record['solvation_error']:.2g} kJ/mol"
            outcome += ", tolerance not met" * (not record["converged"])
        print(f"{path.relative_to(folder)} ({run.seconds:.0f} s): {outcome}", flush=True)
    print(f"{outcomes[0]} solved, {outcomes[2]} refused as bad input, {outcomes[1]} failed")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else harness.APBS_EXAMPLES)
