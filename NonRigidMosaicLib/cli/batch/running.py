"""Running a batch's requests, on local processes or a Dask cluster."""

import multiprocessing
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import replace

from ...errors import InputError, MosaicError
from ...io.results.results_folder import Report, read_report
from .. import progress_bar
from ..request import Request
from ..run import run
from .summary import Row, Summary, row_of

_POLL_SECONDS = 0.2

Outcomes = Generator[tuple[Request, Row], None, None]


def run_batch(requests: list[Request], outcomes: Outcomes, summary: Summary, tell: Callable[[Row], None]) -> list[Row]:
    """The summary is written again after each recording, so that it is current if the batch is stopped."""
    rows = {request.output: row_of(request, "waiting") for request in requests}
    with closing(outcomes):
        for request, row in outcomes:
            rows[request.output] = row
            summary.write(rows.values())
            tell(row)
    return list(rows.values())


def run_one(request: Request) -> Row:
    try:
        report = _earlier_report(request)
        if report and not report["interrupted"]:
            return row_of(request, "skipped", report)
        report = run(replace(request, resume=bool(report)))
        return row_of(request, "interrupted" if report["interrupted"] else "done", report)
    except MosaicError as error:
        return row_of(request, "failed", message=str(error))
    except Exception as error:  # one recording must not end the batch
        return row_of(request, "failed", message=f"unexpected {type(error).__name__}: {error}")


def _earlier_report(request: Request) -> Report | None:
    report = read_report(request.output)
    if request.overwrite or not report or not request.is_own(report):
        return None
    is_as_asked = report.get("asked") == request.asked(report["version"])
    whole = is_as_asked and all((request.output / name).is_file() for name in report["files"])
    return report | {"interrupted": report.get("interrupted") or not whole}


def on_processes(requests: list[Request], workers: int) -> Outcomes:
    stopping = threading.Event()

    def isolated(request: Request) -> Row:
        """A process each, so that a crash in a decoder takes only its own recording with it."""
        if stopping.is_set():
            return row_of(request, "waiting")
        try:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                return process.submit(run_one, request).result()
        except RuntimeError:
            return row_of(request, "failed", message="its process died; it may have run out of memory")

    with ThreadPoolExecutor(workers) as pool:
        futures = {pool.submit(isolated, request): request for request in requests}
        try:
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            stopping.set()


def on_cluster(requests: list[Request], scheduler: str, say: Callable[[str], None]) -> Outcomes:
    """Its workers' own lines of progress do not reach here. One that has no workers may yet get some."""
    try:
        import distributed
    except ImportError as error:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from error
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from error
    with client:
        futures = {client.submit(run_one, request, pure=False): request for request in requests}
        line_due = 0.0
        while futures:
            if time.monotonic() >= line_due:
                line_due, workers = time.monotonic() + progress_bar.LINE_SECONDS, len(client.nthreads())
                state = f"on {workers} workers" if workers else f"but {scheduler} has no workers; waiting for one"
                say(f"{len(futures)} of {len(requests)} recordings are left, {state}")
            time.sleep(_POLL_SECONDS)
            for future in [future for future in futures if future.done()]:
                request = futures.pop(future)
                try:
                    yield request, future.result()
                except Exception as error:  # a worker that died, or that lacks this package
                    yield (
                        request,
                        row_of(request, "failed", message=f"its worker failed: {type(error).__name__}: {error}"),
                    )
