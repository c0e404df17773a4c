"""Routes that watch the machine: health, metrics, status, events, the audit log."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Annotated, cast

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import Field
from typing_extensions import TypedDict

from takt.model.values import Value
from takt.service.api.dispatch import encode
from takt.service.api.route import Call, Routes
from takt.service.api.shapes import OK, Count, Ok, Query, Status
from takt.service.errors import TooManyError, UnauthorizedError
from takt.service.events import EventLine
from takt.service.store import audit as audit_log
from takt.service.store.audit import AuditEntry

MAX_STREAMS = 32
STREAM_PATIENCE_S = 5.0
_EVENT_STREAM = "text/event-stream"
_EVENTS_PERIOD_S = 0.05
_PAGE = 1000
_HEARTBEAT_S = 1.0

open_routes = Routes(prefix="")
routes = Routes()
Limit = Annotated[int, Field(ge=1, le=_PAGE)]


class Pace(Query):
    interval_s: float = Field(default=0.1, ge=0.02, le=10)


class Since(Query):
    after: int | None = Field(default=None, ge=0, description="An id. Default: the latest ones.")
    limit: Limit = 100


class Page(Query):
    before: Count | None = Field(default=None, description="An id. Default: the latest ones.")
    limit: Limit = 100


class EventList(TypedDict):
    events: list[EventLine]


class AuditList(TypedDict):
    entries: list[AuditEntry]


class RetainedValues(TypedDict):
    values: dict[str, Value]
    saved: bool


@open_routes("GET", "/healthz")
async def health(call: Call) -> Ok:
    """200 while cycles advance, else 503."""
    call.services.state.require_cycles()
    return OK


@open_routes("GET", "/metrics", media="text/plain")
async def metrics(call: Call) -> web.Response:
    """For Prometheus."""
    body = call.services.metrics.render()
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})


@routes("GET", "/status")
async def status(call: Call) -> Status:
    """Axes, signals, interlocks, devices and programs."""
    call.services.state.require_cycles()
    return cast(Status, call.services.state.as_json())


@routes("GET", "/status/stream", media=_EVENT_STREAM)
async def status_stream(call: Call, query: Pace) -> web.StreamResponse:
    """The status again and again, as server-sent events. `stalled` says that cycles have ceased."""
    state = call.services.state

    def news() -> bytes:
        if state.cycles_advance:
            return b"data: " + encode(state.as_json()) + b"\n\n"
        return b'event: stalled\ndata: {"error":"the cycle is not running"}\n\n'

    return await _stream(call, news, query.interval_s)


@routes("GET", "/events")
async def events(call: Call, query: Since) -> EventList:
    """What programs have logged, and what has happened to the machine, oldest first."""
    log = call.services.events
    seen = log.last_id - query.limit if query.after is None else query.after
    return {"events": log.after(seen, query.limit)}


@routes("GET", "/events/stream", media=_EVENT_STREAM)
async def events_stream(call: Call, query: Since) -> web.StreamResponse:
    """The same, and then each new one, as server-sent events."""
    log = call.services.events
    seen = log.last_id - query.limit if query.after is None else min(query.after, log.last_id)

    def news() -> bytes:
        nonlocal seen
        if lines := log.after(seen, _PAGE):
            seen = lines[-1].id
        return b"".join(b"id: %d\ndata: %b\n\n" % (line.id, encode(line)) for line in lines)

    return await _stream(call, news, _EVENTS_PERIOD_S)


@routes("GET", "/audit")
async def audit(call: Call, query: Page) -> AuditList:
    """Who did what, oldest first."""
    return {"entries": await call.services.store.read(audit_log.latest, query.limit, query.before)}


@routes("GET", "/retained")
async def retained(call: Call) -> RetainedValues:
    """The retained variables, and whether these values are on the disk."""
    retainer = call.services.retainer
    return {"values": dict(sorted(retainer.values.items())), "saved": retainer.saved}


async def _stream(call: Call, news: Callable[[], bytes], period_s: float) -> web.StreamResponse:
    services, request, loop = call.services, call.request, asyncio.get_running_loop()
    if services.streams >= MAX_STREAMS:
        raise TooManyError(f"{MAX_STREAMS} streams are open; close one")
    headers = {"Content-Type": _EVENT_STREAM, "Cache-Control": "no-store"}
    response = web.StreamResponse(headers=headers)
    services.streams += 1
    try:
        await response.prepare(request)
        heartbeat_s = loop.time()
        while True:
            data, is_last = news(), services.closing.is_set()
            if loop.time() >= heartbeat_s:
                heartbeat_s = loop.time() + _HEARTBEAT_S
                await services.gate.identify(request.headers["Authorization"])
                data = data or b":\n\n"  # Only a write shows that the client has gone.
            if data:
                await asyncio.wait_for(response.write(data), STREAM_PATIENCE_S)
            if is_last:
                break
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(services.closing.wait(), period_s)
    except UnauthorizedError:
        pass
    except OSError:  # The client has gone, or does not read.
        if request.transport:
            request.transport.abort()
    finally:
        services.streams -= 1
    return response
