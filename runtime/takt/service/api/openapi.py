"""The OpenAPI description, made from the routes' declarations."""

import re
from collections.abc import Sequence
from typing import Any

from pydantic import TypeAdapter

from takt.service.api.route import Route
from takt.service.api.shapes import Failure

Json = dict[str, Any]
_JSON = "application/json"
_FAILURE = ("", "failure")


def describe_routes(routes: Sequence[Route]) -> Json:
    types: dict[tuple[str, str], Any] = {_FAILURE: Failure}
    for route in routes:
        if route.types.get("body", bytes) is not bytes:
            types[route.name, "body"] = route.types["body"]
        if not route.media:
            types[route.name, "return"] = route.types["return"]
    found, definitions = TypeAdapter.json_schemas(
        [(key, "validation", TypeAdapter(each)) for key, each in types.items()],
        ref_template="#/components/schemas/{model}",
    )
    schemas = {key: schema for (key, _), schema in found.items()}
    paths: dict[str, Json] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "Takt", "version": "1"},
        "paths": paths,
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, schemas: dict[tuple[str, str], Json]) -> Json:
    reply = {route.media: {}} if route.media else {_JSON: {"schema": schemas[route.name, "return"]}}
    failure = {_JSON: {"schema": schemas[_FAILURE]}}
    operation: Json = {
        "operationId": route.name,
        "summary": route.summary,
        "security": [{"token": [route.role.value]}] if route.role else [],
        "parameters": _parameters(route),
        "responses": {
            "200": {"description": "Done.", "content": reply},
            "default": {"description": "Refused, or not possible.", "content": failure},
        },
    }
    if (body := route.types.get("body")) is bytes:
        operation["requestBody"] = {"required": True, "content": {"application/octet-stream": {}}}
    elif body:
        operation["requestBody"] = {
            "required": any(field.is_required() for field in body.model_fields.values()),
            "content": {_JSON: {"schema": schemas[route.name, "body"]}},
        }
    return operation


def _parameters(route: Route) -> list[Json]:
    parameters = [
        {
            "name": name,
            "in": "path",
            "required": True,
            "schema": TypeAdapter(route.types[name]).json_schema(),
        }
        for name in re.findall(r"{(\w+)}", route.path)
    ]
    if query := route.types.get("query"):
        for name, schema in query.model_json_schema()["properties"].items():
            parameters.append({"name": name, "in": "query", "schema": schema})
    return parameters
