"""Working through records in several processes."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def in_parallel(
    work: Callable[[str], Result], records: Sequence[str], jobs: int | None = None
) -> Generator[Result, None, None]:
    """`work` on each record, in order, in up to `jobs` processes (by default, one a core)."""
    jobs = min(jobs or os.cpu_count() or 1, len(records))
    if jobs <= 1:
        yield from map(work, records)
        return
    # The first record runs here, so that the workers find compiled code in the caches.
    yield work(records[0])
    others = set(multiprocessing.active_children())
    # Not fork: the progress bar has a thread running. Ctrl-C is for this process to act on.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(jobs, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        try:
            futures = [pool.submit(work, record) for record in records[1:]]
            for future in futures:
                yield future.result()
        except BaseException:  # the pool would finish the records in hand, which may take minutes
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
