"""The database as the event loop uses it: through a thread, and with a limit on the wait."""

import asyncio
from collections.abc import Callable
from functools import partial

from takt.service.errors import UnavailableError
from takt.service.store.database import Database, P, Query, T
from takt.service.worker import BusyError, Worker

_BACKLOG = 1024
_PATIENCE_S = 5.0
_CLOSE_S = 2.0


class Store:
    def __init__(self, database: Database) -> None:
        self.folder = database.folder
        self._database = database
        self._worker = Worker("store", _BACKLOG)

    async def read(self, query: Query[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._run(partial(self._database.read, query, *args, **kwargs))

    async def write(self, query: Query[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._run(partial(self._database.write, query, *args, **kwargs))

    def close(self) -> None:
        self._worker.close(_CLOSE_S, self._database.close)

    async def _run(self, job: Callable[[], T]) -> T:
        try:
            # A job that has not begun by then is cancelled.
            return await asyncio.wait_for(
                asyncio.wrap_future(self._worker.submit(job)), _PATIENCE_S
            )
        except (BusyError, TimeoutError):
            raise UnavailableError(
                "the disk of the state folder does not answer; a change may yet be stored"
            ) from None
