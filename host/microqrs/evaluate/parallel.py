"""Working through records in several processes."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import TypeVar

from microqrs.common.errors import InputError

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
            with _interrupts_blocked():
                futures = [pool.submit(work, record) for record in records[1:]]
            for future in futures:
                yield future.result()
        except BrokenProcessPool as error:
            raise InputError(
                "a scoring process was killed, perhaps for want of memory; try --jobs 1"
            ) from error
        except BaseException:  # the pool would finish the records in hand, which may take minutes
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A process started within this is deaf to Ctrl-C even while it imports its modules."""
    if sys.platform == "win32":  # it has no signal masks
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
