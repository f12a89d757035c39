"""The worker's HTTP API. A test fails if it lacks a route, or if a real answer does not fit."""

from collections.abc import Sequence
from importlib.metadata import version

from schemas import inputs
from schemas.structs import Schema, components
from shillwatch.config import Settings
from shillwatch.console.cases.check import Check
from shillwatch.console.cases.decisions import LONGEST_REASON, Decision
from shillwatch.console.cases.explanation import Explanation
from shillwatch.console.cases.lists import IncidentPage, ItemIncident, UserPage
from shillwatch.console.cases.ratings import RatingPage
from shillwatch.console.cases.rings import Ring, RingPage
from shillwatch.console.cases.sellers import Seller
from shillwatch.console.web.list_routes import DEFAULT_LIMIT, MAX_LIMIT, STATES
from shillwatch.core.events import FLAGGED, ItemEvent, UserEvent
from shillwatch.core.labels import KINDS
from shillwatch_models.live.rating_verdict import VERDICTS

REFERENCE = "#/components/schemas/{name}"
STRUCTS = (UserEvent, ItemEvent, Explanation, Decision, Check, Seller)
PAGES = (UserPage, IncidentPage, RatingPage, RingPage, Ring)
THROTTLED = "Too many wrong tokens have come from this address. See Retry-After."
READER: list[Schema] = [{"token": []}, {}]
KEY = {
    "name": "id",
    "in": "path",
    "required": True,
    "description": "Any text, percent-encoded.",
    "schema": {"type": "string"},
}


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
            "/v1/incidents/{id}": _lookup("getIncident", "An incident", ItemIncident),
            "/v1/sellers/{id}": _lookup(
                "getSeller", "A seller as the last generation saw it", Seller
            ),
            "/v1/labels": {"post": _decide()},
            "/v1/check": {"post": _check()},
        }
        | _lists(),
        "components": {
            "schemas": components(STRUCTS + PAGES, REFERENCE)
            | {"Rating": inputs.rating(), "Error": _object(error={"type": "string"})},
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
    return _get(
        name, summary, _read(summary, struct) | _unknown(), parameters=[KEY], security=READER
    )


def _lists() -> Schema:
    return {
        "/v1/users": _list("listUsers", "The flagged accounts", UserPage, status=FLAGGED),
        "/v1/incidents": _list("listIncidents", "The incidents", IncidentPage, state=STATES),
        "/v1/items/{id}/ratings": _list(
            "listRatings",
            "An item's ratings with their verdicts",
            RatingPage,
            KEY,
            verdict=VERDICTS,
        ),
        "/v1/rings": _list("listRings", "The last generation's rings", RingPage),
        "/v1/rings/{id}": _list("getRing", "A ring with its targets and members", Ring, KEY),
    }


def _list(name: str, summary: str, page: type, *path: Schema, **filters: Sequence[str]) -> Schema:
    def parameter(name: str, description: str, **schema: object) -> Schema:
        return {"name": name, "in": "query", "description": description, "schema": schema}

    parameters = [
        *path,
        *(
            parameter(field, "By default all.", type="array", items={"enum": list(values)})
            for field, values in filters.items()
        ),
        parameter("cursor", "The `next_cursor` of the page before.", type="string"),
        parameter(
            "limit",
            "The most entries on the page.",
            type="integer",
            minimum=1,
            maximum=MAX_LIMIT,
            default=DEFAULT_LIMIT,
        ),
    ]
    answers = _read(summary, page) | {"400": _refusal("A parameter is wrong or unknown.")}
    answers |= _unknown() if path else {}
    return _get(name, summary, answers, parameters=parameters, security=READER)


def _read(summary: str, struct: type) -> Schema:
    return {
        "200": _answer(f"{summary}.", _named(struct.__name__)),
        "401": _refusal("The token is missing or unknown. None is needed on loopback."),
        "403": _refusal("The address is not loopback, and no tokens are set."),
        "429": _refusal(THROTTLED),
        "503": _refusal("A server that holds the answer is down."),
    }


def _unknown() -> Schema:
    return {"404": _refusal("It has not been seen, or was erased or withdrawn.")}


def _check() -> Schema:
    summary = "Whether to hold a review before it is published"
    body = _answer("As the ratings topic takes it, so `MAP` may move fields.", _named("Rating"))
    return {
        "operationId": "check",
        "summary": summary,
        "description": "It changes nothing, and needs only a reader's rights.",
        "security": READER,
        "requestBody": body | {"required": True},
        "responses": _read(summary, Check)
        | {
            "400": _refusal("The rating would be a dead letter. The error starts with the cause."),
            "413": _refusal("The body is too large."),
            "503": _refusal("Redis is away, or the worker is starting. Publish the review."),
        },
    }


def _decide() -> Schema:
    def naming(field: str) -> Schema:
        return {"required": [field], "properties": {field: {"type": "string"}}}

    def with_labels(kinds: Sequence[str], *rules: Schema) -> Schema:
        return {"properties": {"label": {"enum": list(kinds)}}, "allOf": list(rules)}

    user, ring, incident = map(naming, ("user_id", "ring_id", "incident_id"))
    rules = {
        "properties": {"reason": {"minLength": 1, "maxLength": LONGEST_REASON}},
        "oneOf": [user, ring, incident],
        "anyOf": [
            with_labels(("fraud", "honest", "clear"), {"anyOf": [user, ring]}),
            with_labels(KINDS["rating"], user, naming("item_id")),
            with_labels(KINDS["incident"], incident),
        ],
    }
    body = _answer(
        "For one account, ring, rating or incident. An expiry is ISO 8601 or an epoch, in the "
        "future.",
        {"allOf": [_named(Decision.__name__), rules]},
    )
    labelled = _object(labelled={"type": "integer"})
    return {
        "operationId": "decide",
        "summary": "Label an account, a ring's members, a rating or an incident",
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
            "404": _refusal("No such account, ring, rating or incident is known."),
            "409": _refusal("The incident has no camp in that direction."),
            "413": _refusal("The body is too large."),
            "429": _refusal(THROTTLED),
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
