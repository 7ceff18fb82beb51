"""One figure of the benchmark, and the JSON and CSV files that hold many."""

import csv
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

FORMAT_VERSION = 1
FILE_SUFFIXES = (".json", ".csv")


@dataclass(frozen=True)
class BenchmarkRow:
    """One method's error on one molecule, mapping and budget. Energies are in Hartree."""

    molecule: str
    basis: str
    mapping: str
    qubits: int
    terms: int
    shots: int
    method: str
    error: float
    bias: float
    sampled_runs: int | None
    paper_error: float | None


def to_json(rows: Sequence[BenchmarkRow]) -> str:
    document = {"format_version": FORMAT_VERSION, "rows": [asdict(row) for row in rows]}
    return json.dumps(document, indent=2) + "\n"


def _as_text(cell: str) -> str:
    """A spreadsheet would run a file's name such as ``=x.xyz`` as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_rows(rows: Sequence[BenchmarkRow], path: Path) -> None:
    """Write JSON or CSV, as the file's suffix says."""
    suffix = path.suffix.lower()
    if suffix not in FILE_SUFFIXES:
        raise ValueError(f"{path} must end in {' or '.join(FILE_SUFFIXES)}")
    with path.open("w", encoding="utf-8", newline="") as file:
        if suffix == ".json":
            file.write(to_json(rows))
            return
        records = [{"format_version": FORMAT_VERSION, **asdict(row)} for row in rows]
        for record, row in zip(records, rows, strict=True):
            record.update(molecule=_as_text(row.molecule), basis=_as_text(row.basis))
        writer = csv.DictWriter(file, list(records[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)
