"""Who may ask, and how often."""

import asyncio
import contextlib
import time
from collections.abc import Hashable, Mapping

from takt.service.errors import TooManyError, UnauthorizedError, UnavailableError
from takt.service.store import tokens
from takt.service.store.background import Store
from takt.service.store.tokens import Token

REQUESTS_PER_S = 100
BURST = 200
_CLIENTS_KEPT = 1024
_FRESH_S = 0.05
_NEW_TOKEN_S = 1.0


class RateLimit:
    """A token bucket for each client."""

    def __init__(self) -> None:
        self._buckets: dict[Hashable, tuple[float, float]] = {}

    def charge(self, client: Hashable, now_s: float) -> None:
        credit, then_s = self._buckets.pop(client, (BURST, now_s))
        credit = min(BURST, credit + (now_s - then_s) * REQUESTS_PER_S)
        self._buckets[client] = (credit - 1 if credit >= 1 else credit, now_s)
        if len(self._buckets) > _CLIENTS_KEPT:
            del self._buckets[next(iter(self._buckets))]
        if credit < 1:
            raise TooManyError(f"more than {REQUESTS_PER_S} requests a second; slow down")


class Gate:
    """Knows the tokens by heart, so that a disk that hangs locks no operator out."""

    def __init__(self, known: Mapping[str, Token], store: Store) -> None:
        self._known = known
        self._store = store
        self._rates = RateLimit()
        self._reading: asyncio.Task[None] | None = None
        self._reading_since_s = 0.0

    def charge(self, *client: Hashable) -> None:
        self._rates.charge(client, time.monotonic())

    async def identify(self, authorization: str, *, urgent: bool = False) -> Token:
        """`takt token` changes the store at any time, so this looks there if that is quick."""
        scheme, _, secret = authorization.partition(" ")
        if scheme.lower() != "bearer" or not secret.strip():
            raise UnauthorizedError("send 'Authorization: Bearer TOKEN', from STATE_DIR/token")
        sha256 = tokens.digest(secret.strip())
        if sha256 not in self._known:
            await self._refresh(_NEW_TOKEN_S)
        else:
            await self._refresh(0.0 if urgent else _FRESH_S)
        if sha256 not in self._known:
            raise UnauthorizedError("the token is unknown, or has been revoked")
        return self._known[sha256]

    async def _refresh(self, patience_s: float) -> None:
        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(self._read())
            self._reading_since_s = time.monotonic()
        if (left_s := self._reading_since_s + patience_s - time.monotonic()) > 0:
            await asyncio.wait([self._reading], timeout=left_s)

    async def _read(self) -> None:
        with contextlib.suppress(UnavailableError):
            self._known = await self._store.read(tokens.valid)
