"""rspbe prepare: charges and radii for a structure file, and a report of what was done."""

from argparse import Namespace
from dataclasses import asdict

from rspbe._runtime.parallel import Team
from rspbe.cli import _common
from rspbe.cli._console import Console, table
from rspbe.io.pqr.files import write_pqr
from rspbe.io.report.preparation import HYDROGEN_CAVEAT, preparation_rows
from rspbe.io.report.wording import molecule_text
from rspbe.workflows.preparing import prepare


def run(arguments: Namespace, team: Team, console: Console) -> int:
    _common.check_outputs(arguments, (".pqr",))
    options = asdict(_common.reading_options(arguments))
    del options["drop_water"]  # prepare always does, unless --keep names water
    molecule = prepare(arguments.file, **options)
    assert molecule.preparation is not None
    for path in arguments.output:
        write_pqr(path, molecule)

    record = _common.header(molecule) | {"chains": molecule.labels.chain_names()}
    record["files"] = arguments.output
    rows = preparation_rows(molecule.preparation)
    if record["chains"]:
        rows.insert(0, ("Chains", _common.chains_text(molecule)))
    lines = [f"{molecule.source}: {molecule_text(record)}", table(rows), HYDROGEN_CAVEAT]
    if arguments.output:
        lines.append(f"Wrote {', '.join(arguments.output)}")
    console.result(record, "\n".join(lines))
    return 0
