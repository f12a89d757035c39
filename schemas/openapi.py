"""The worker's HTTP API. A test fails if it lacks a route, or if a real answer does not fit."""

from importlib.metadata import version

from schemas.structs import Schema, components
from shillwatch.config import Settings
from shillwatch.console.cases.decisions import LONGEST_REASON, Decision
from shillwatch.console.cases.explanation import Explanation
from shillwatch.core.events import ItemEvent, UserEvent

REFERENCE = "#/components/schemas/{name}"
STRUCTS = (UserEvent, ItemEvent, Explanation, Decision)


def openapi() -> Schema:
    address = Settings.model_fields["http"].default
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "shillwatch",
            "version": version("shillwatch"),
            "description": "Any worker can answer for the deployment. Answers may gain fields.",
        },
        "servers": [{"url": f"http://{address}"}],
        "paths": _probes()
        | {
            "/v1/users/{id}": _lookup("getUser", "An account's current record", UserEvent),
            "/v1/items/{id}": _lookup("getItem", "An item's current record", ItemEvent),
            "/v1/explanations/{id}": _lookup(
                "explainUser", "An account's verdict with its rule and history", Explanation
            ),
            "/v1/labels": {"post": _decide()},
        },
        "components": {
            "schemas": components(STRUCTS, REFERENCE)
            | {"Error": _object(error={"type": "string"})},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _probes() -> Schema:
    def status(word: str, **more: Schema) -> Schema:
        return _object(status={"const": word}, **more)

    names = {"type": "array", "items": {"type": "string"}}
    health = {
        "200": _answer("It is, or has nothing to do.", status("ok")),
        "503": _answer("These have lag and no progress.", status("stalled", partitions=names)),
    }
    readiness = {
        "200": _answer("It has, even if it got no partition.", status("ready")),
        "503": _answer("Not yet.", status("joining")),
    }
    metrics = {"200": _answer("Prometheus's text format.", {"type": "string"}, "text/plain")}
    return {
        "/healthz": _get("getHealth", "Whether this worker is making progress", health),
        "/readyz": _get("getReadiness", "Whether this worker has joined its groups", readiness),
        "/metrics": _get("getMetrics", "This worker's metrics", metrics),
    }


def _lookup(name: str, summary: str, struct: type) -> Schema:
    key = {
        "name": "id",
        "in": "path",
        "required": True,
        "description": "Any text, percent-encoded.",
        "schema": {"type": "string"},
    }
    answers = {
        "200": _answer(f"{summary}.", _named(struct.__name__)),
        "401": _refusal("The token is missing or unknown. None is needed on loopback."),
        "403": _refusal("The address is not loopback, and no tokens are set."),
        "404": _refusal("It has not been seen, or was erased."),
        "503": _refusal("A server that holds the answer is down."),
    }
    return _get(name, summary, answers, parameters=[key], security=[{"token": []}, {}])


def _decide() -> Schema:
    rules = {
        "properties": {"reason": {"minLength": 1, "maxLength": LONGEST_REASON}},
        "oneOf": [
            {"required": [field], "properties": {field: {"type": "string"}}}
            for field in ("user_id", "ring_id")
        ],
    }
    body = _answer(
        "For one account or one ring. An expiry is ISO 8601 or an epoch, in the future.",
        {"allOf": [_named(Decision.__name__), rules]},
    )
    labelled = _object(labelled={"type": "integer"})
    return {
        "operationId": "decide",
        "summary": "Label an account, or a ring's members",
        "description": "It needs a reviewer's token, on loopback too.",
        "security": [{"token": []}],
        "requestBody": body | {"required": True},
        "responses": {
            "202": _answer("Kafka has this many labels. Verdicts follow in a moment.", labelled),
            "400": _refusal("The body is wrong."),
            "401": _refusal("The token is missing or unknown."),
            "403": _refusal(
                "The token is a reader's, no reviewer is set, the deployment is a shadow, or "
                "another site made a browser send this."
            ),
            "404": _refusal("No such account or ring is known."),
            "413": _refusal("The body is too large."),
            "503": _refusal("A server is down, so the decision may not count. Repeat it."),
        },
    }


def _get(name: str, summary: str, answers: Schema, **more: object) -> Schema:
    return {"get": {"operationId": name, "summary": summary, **more, "responses": answers}}


def _answer(description: str, schema: Schema, media: str = "application/json") -> Schema:
    return {"description": description, "content": {media: {"schema": schema}}}


def _refusal(description: str) -> Schema:
    return _answer(description, _named("Error"))


def _named(name: str) -> Schema:
    return {"$ref": REFERENCE.format(name=name)}


def _object(**fields: Schema) -> Schema:
    return {"type": "object", "properties": fields, "required": list(fields)}
