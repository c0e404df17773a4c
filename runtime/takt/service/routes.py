"""The HTTP routes."""

import hmac
from collections.abc import Awaitable, Callable
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CONTENT_TYPE_LATEST

from takt.model.messages import Operate
from takt.service.metrics import Metrics
from takt.service.state import MachineState

Operator = Callable[[Operate], Awaitable[str | None]]
"""Returns the cycle's refusal, or None. Raises TimeoutError if the cycle does not answer."""


def _error(status: int, text: str) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return web.json_response({"error": text}, status=status, headers=headers)


def make_app(state: MachineState, token: bytes, operate: Operator) -> web.Application:
    routes = _Routes(state, operate)
    app = web.Application(middlewares=[_guard(token)])
    app.router.add_get("/metrics", routes.metrics)
    app.router.add_get("/healthz", routes.health)
    app.router.add_get("/api/v1/status", routes.status)
    for command in Operate:
        app.router.add_post(f"/api/v1/{command}", partial(routes.command, command))
    return app


def _guard(token: bytes) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path.startswith("/api/"):
            scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
            offered_bytes = offered.strip().encode(errors="replace")
            if scheme.lower() != "bearer" or not hmac.compare_digest(offered_bytes, token):
                return _error(401, "send 'Authorization: Bearer TOKEN', from STATE_DIR/token")
        try:
            return await handler(request)
        except web.HTTPClientError as error:
            return _error(error.status, error.reason.lower())

    return guard


class _Routes:
    def __init__(self, state: MachineState, operate: Operator) -> None:
        self._state = state
        self._operate = operate
        self._metrics = Metrics(state)

    async def metrics(self, _: web.Request) -> web.Response:
        body = self._metrics.render()
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def health(self, _: web.Request) -> web.Response:
        if not self._state.cycles_advance:
            return _error(503, "the cycle is not running")
        return web.json_response({"status": "ok"})

    async def status(self, _: web.Request) -> web.Response:
        if not self._state.cycles_advance:
            return _error(503, "the cycle is not running")
        return web.json_response(self._state.as_json())

    async def command(self, command: Operate, _: web.Request) -> web.Response:
        try:
            refusal = await self._operate(command)
        except TimeoutError:
            return _error(503, "the cycle does not answer")
        return _error(409, refusal) if refusal else web.json_response({"status": "ok"})
