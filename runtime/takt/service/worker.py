"""Threads for all that may block, so that the event loop never does."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class BusyError(Exception):
    """The worker's queue is full."""


class Worker:
    """Runs jobs one at a time, in order.

    Unlike an executor it has a bounded queue, and a job that hangs does not keep the process alive.
    """

    def __init__(self, name: str, capacity: int) -> None:
        self._capacity = capacity
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        self._finished = 0
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[], T]) -> Future[T]:
        if self._jobs.qsize() >= self._capacity:
            raise BusyError
        future = Future[T]()
        self._jobs.put((job, future))
        return future

    def offer(self, job: Callable[[], object]) -> bool:
        """For a job whose result nobody waits for. Returns whether there was room."""
        try:
            self.submit(job)
        except BusyError:
            return False
        return True

    def close(self, patience_s: float, last_job: Callable[[], object] = lambda: None) -> bool:
        """Finish the queue, unless one job takes `patience_s`. Returns whether all were done."""
        self._jobs.put((last_job, Future()))
        self._jobs.put(None)
        finished = None
        while self._thread.is_alive() and finished != self._finished:
            finished = self._finished
            self._thread.join(patience_s)
        return not self._thread.is_alive()

    def _work(self) -> None:
        while entry := self._jobs.get():
            job, future = entry
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
            self._finished += 1
