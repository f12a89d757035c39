"""The routes under /v1."""

import msgspec
from aiohttp import web

from shillwatch.console.cases.decider import Proposal
from shillwatch.console.cases.decisions import Decision
from shillwatch.console.cases.explanation import explain
from shillwatch.console.cases.live import key_of
from shillwatch.console.cases.ratings import rating_by
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.console.web.context import ANY_ID, Context, json_answer
from shillwatch.console.web.refusals import RefusedError
from shillwatch.core.labels import WITHDRAWALS
from shillwatch.engine.agents import AGENTS


def api_routes(context: Context) -> list[web.RouteDef]:
    def record_route(agent: str) -> web.RouteDef:
        async def record(request: web.Request) -> web.Response:
            key = key_of(request.match_info["id"])
            if not (events := await context.live.events(agent, [key])):
                raise RefusedError(404, f"no such {agent} has been seen")
            return json_answer(events[key])

        return web.get(f"/v1/{agent}s/{ANY_ID}", record)

    async def explanation(request: web.Request) -> web.Response:
        account = await context.account(key_of(request.match_info["id"]))
        return json_answer(
            await explain(context.live, context.archived, context.services.settings.scale, account)
        )

    async def labels(request: web.Request) -> web.Response:
        reviewer = context.access.require_reviewer(request)
        try:
            decision = msgspec.json.decode(await request.read(), type=Decision)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise RefusedError(400, str(error)) from None
        label, subject = decision.as_label(reviewer), await _subject(context, decision)
        if subject.kind == "incident":
            label = msgspec.structs.replace(label, incident_id=subject.id)
            label = await context.directed(label, subject.id, decision.direction)
        overrule = (
            label.label == "clear" if decision.overrule is msgspec.UNSET else decision.overrule
        )
        sent = await context.decider.decide(Proposal(label, [subject], overrule))
        return json_answer({"labelled": sum(len(part.times) for part in sent.parts)}, 202)

    return [
        *map(record_route, AGENTS),
        web.get(f"/v1/explanations/{ANY_ID}", explanation),
        web.post("/v1/labels", labels),
    ]


async def _subject(context: Context, decision: Decision) -> SubjectKey:
    """A decision can be withdrawn even after its rating or incident has gone."""
    if decision.ring_id is not None:
        return SubjectKey.ring((await context.ring(decision.ring_id)).id)
    label = decision.as_label("")
    user = key_of(label.user_id)
    if decision.subject == "account":
        return SubjectKey.account((await context.account(user)).key)
    may_be_gone = label.label in WITHDRAWALS and await context.live.latest_decision(label)
    if label.incident_id:
        known = label.incident_id if may_be_gone else (await context.incident(label.incident_id)).id
        return SubjectKey.incident(known)
    if not may_be_gone:
        await context.account(user)
        if not await rating_by(context.live, user, label.key):
            raise RefusedError(404, "this user has no current rating of that item")
    return SubjectKey.rating(user, label.key)
