"""Takes the decision form. Whatever stops a decision, the form comes back with what was typed."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from aiohttp import web
from yarl import URL

from shillwatch.console.cases.decider import ConflictError, Proposal
from shillwatch.console.cases.ratings import rating_by
from shillwatch.console.cases.ring_labels import members_checksum
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.console.web.context import CONSOLE, KEY, Context, key_in, see_other
from shillwatch.console.web.decision_form import DecisionForm
from shillwatch.console.web.next_page import after_decision
from shillwatch.console.web.refusals import RefusedError, as_refusals
from shillwatch.console.web.sign_in import with_session
from shillwatch.console.web.tokens import secrets_match
from shillwatch.core.labels import WITHDRAWALS

PATHS = {
    "decide": f"{CONSOLE}/decisions",
    "decide-account": f"{CONSOLE}/accounts/{KEY}",
    "decide-ring": CONSOLE + "/rings/{ring}",
}
"""By the route's name."""


def decision_routes(context: Context) -> list[web.RouteDef]:
    async def decide(request: web.Request) -> web.Response:
        form, session = await DecisionForm.read(request, _addressed(request)), None
        try:
            with as_refusals():
                if token := form.fields.get("token"):
                    session = await context.access.sign_in(request, token)
                response = await _decide(context, request, form, has_token=bool(session))
        except RefusedError as refusal:
            response = await _form_again(context, request, form, refusal)
            response.headers.update(refusal.headers)
        return with_session(response, context, request, session) if session else response

    return [web.post(path, decide, name=name) for name, path in PATHS.items()]


def is_decision(request: web.Request) -> bool:
    return request.match_info.route.name in PATHS and request.method == "POST"


async def _form_again(
    context: Context, request: web.Request, form: DecisionForm, refusal: RefusedError
) -> web.Response:
    """The form as it was sent, beside its subjects' decisions if those can be shown."""
    values: dict[str, Any] = {"status": refusal.status, "refusal": refusal, "form": form}
    with suppress(RefusedError), as_refusals():
        context.access.require_reader(request)
        return await context.page(
            request,
            "decision",
            users=[subject.user for subject in form.subjects],
            items=[subject.item for subject in form.subjects],
            subjects=form.subjects,
            **values,
        )
    return await context.page(request, "decision", **values)


def _addressed(request: web.Request) -> SubjectKey | None:
    if "key" in request.match_info:
        return SubjectKey.account(key_in(request))
    return SubjectKey.ring(ring) if (ring := request.match_info.get("ring")) else None


async def _decide(
    context: Context, request: web.Request, form: DecisionForm, has_token: bool
) -> web.Response:
    visitor = context.access.visitor(request)
    if not (visitor.principal or visitor.refusal or context.access.why_read_only()):
        raise RefusedError(401, "you are signed out. Enter your token, and decide again")
    reviewer = context.access.require_reviewer(request)
    # Another site can know a token no more than a form's key.
    if not (has_token or secrets_match(visitor.form_key, form.fields.get("form_key", ""))):
        raise RefusedError(403, f"that form was from another session. Decide again, as {reviewer}")
    try:
        proposal = form.proposal(reviewer)
    except ValueError as error:
        raise RefusedError(400, str(error)) from None
    if not await context.decision_log.get(proposal.id):
        await _require_subjects(context, form, proposal)
        if (first := form.subjects[0]).kind == "incident":
            # The reviewer means the camp that the page showed, even if the other is stronger now.
            label = await context.directed(proposal.label, first.id, form.fields.get("direction"))
            proposal = replace(proposal, label=label)
    try:
        sent = await context.decider.decide(proposal)
    except ConflictError as error:
        raise RefusedError(409, str(error)) from None
    page = await after_decision(context, form.back, sent.label)
    return see_other(str(URL(page, encoded=True).update_query(decided=sent.id)))


async def _require_subjects(context: Context, form: DecisionForm, proposal: Proposal) -> None:
    """A decision can be withdrawn even after its rating or incident has gone."""
    subjects, is_withdrawal = form.subjects, proposal.label.label in WITHDRAWALS
    first = subjects[0]
    if first.kind == "ring":
        checksum = members_checksum((await context.ring(first.id)).members)
        if form.fields.get("seen") != checksum:
            form.fields["seen"] = checksum
            problem = "the ring's members have changed since you opened it. Look at them again"
            raise RefusedError(409, problem)
    elif first.kind == "incident" and not is_withdrawal:
        await context.incident(first.id)
    elif first.kind == "rating" and not is_withdrawal:
        for subject in subjects:
            if await rating_by(context.live, subject.user, subject.item):
                return
        raise RefusedError(404, "what you chose is no longer among the current ratings")
    elif not await context.decider.current.applied(subjects):
        raise RefusedError(404, f"no such {first.kind} is known")
