"""Many recordings at once, on local processes or a Dask cluster."""

import hashlib
import multiprocessing
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, MosaicError
from ..io.recordings.file_names import is_pattern
from ..io.results import results_folder
from ..io.results.exports import write_csv
from .run import Job, run

SUMMARY = "summary.csv"
_VERDICT = ("verdict", "suspect_share", "age_span", "age_unit", "has_surface")
_OUTCOME = ("source", "folder", "outcome", "frames", "placed", "patches", "width", "height", "seconds", "message")
_COLUMNS = _OUTCOME + _VERDICT

Row = dict[str, Any]


def plan(template: Job, sources: list[str]) -> list[Job]:
    """One job a source, in a folder named after it. Sources with the same name also get a mark of their path."""
    paths = list(dict.fromkeys(Path(source).resolve() for source in sources))
    stems = {path: _name_of(path).strip(". ") or "recording" for path in paths}
    uses = Counter([SUMMARY, *(stem.casefold() for stem in stems.values())])
    jobs = []
    for path, stem in stems.items():
        mark = "-" + hashlib.sha256(bytes(path)).hexdigest()[:8] if uses[stem.casefold()] > 1 else ""
        named = replace(template.input, name=str(path))
        jobs.append(replace(template, input=named, output=template.output.resolve() / (stem + mark), quiet=True))
    return jobs


def _name_of(path: Path) -> str:
    return path.parent.name if is_pattern(path) else path.name if path.is_dir() else path.stem


def run_batch(
    jobs: list[Job], folder: Path, workers: int, scheduler: str | None, tell: Callable[[Row], None]
) -> list[Row]:
    """The summary is written again after each recording, so that it is current if the batch is stopped."""
    results_folder.prepare(folder, overwrite=True)
    rows = {job.output: _row(job, "waiting") for job in jobs}
    with closing(_on_cluster(jobs, scheduler) if scheduler else _on_processes(jobs, workers)) as outcomes:  # type: ignore[type-var]
        for job, row in outcomes:
            rows[job.output] = row
            # The byte-order mark is what makes spreadsheets read the names as UTF-8.
            write_csv(
                folder / SUMMARY,
                _COLUMNS,
                ([each.get(name, "") for name in _COLUMNS] for each in rows.values()),
                "utf-8-sig",
            )
            tell(row)
    return list(rows.values())


def run_one(job: Job) -> Row:
    try:
        report = _earlier_report(job)
        if report and not report["interrupted"]:
            return _row(job, "skipped", report)
        report = run(replace(job, resume=bool(report)))
        return _row(job, "interrupted" if report["interrupted"] else "done", report)
    except MosaicError as error:
        return _row(job, "failed", message=str(error))
    except Exception as error:  # one recording must not end the batch
        return _row(job, "failed", message=f"unexpected {type(error).__name__}: {error}")


def _earlier_report(job: Job) -> dict[str, Any] | None:
    report = results_folder.read_report(job.output)
    if job.overwrite or not report or report.get("input") != job.input.fingerprint(job.settings):
        return None
    asked = job.asked_in_version_1 if report.get("version") == 1 else job.asked
    whole = report.get("asked") == asked and all((job.output / name).is_file() for name in report["files"])
    return report | {"interrupted": report["interrupted"] or not whole}


def _row(job: Job, outcome: str, report: dict[str, Any] | None = None, message: str = "") -> Row:
    # Both names are paths, so no spreadsheet takes "007", "1-2" or "=x" for a number, a date or a formula.
    row: Row = {"source": job.input.name, "folder": f"./{job.output.name}", "outcome": outcome, "message": message}
    if report:
        row["frames"], row["placed"], row["patches"] = report["frames"], report["placed"], len(report["patches"])
        row["width"], row["height"] = report["patches"][0]["size"]
        row["seconds"], row["message"] = report["timings"]["total_s"], "; ".join(report["warnings"])
        row |= {name: report.get(name, "") for name in _VERDICT}
    return row


def _on_processes(jobs: list[Job], workers: int) -> Iterator[tuple[Job, Row]]:
    stopping = threading.Event()

    def isolated(job: Job) -> Row:
        """A process each, so that a crash in a decoder takes only its own recording with it."""
        if stopping.is_set():
            return _row(job, "waiting")
        try:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                return process.submit(run_one, job).result()
        except RuntimeError:
            return _row(job, "failed", message="its process died; it may have run out of memory")

    with ThreadPoolExecutor(workers) as pool:
        futures = {pool.submit(isolated, job): job for job in jobs}
        try:
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            stopping.set()


def _on_cluster(jobs: list[Job], scheduler: str) -> Iterator[tuple[Job, Row]]:
    try:
        import distributed
    except ImportError as error:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from error
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from error
    with client:
        futures = {client.submit(run_one, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            job = futures[future]
            try:
                yield job, future.result()
            except Exception as error:  # a worker that died, or that lacks this package
                yield job, _row(job, "failed", message=f"its worker failed: {type(error).__name__}: {error}")
