"""The fields of the one form that decides on any subject."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import Self

from aiohttp import web

from shillwatch.console.cases.decider import Proposal
from shillwatch.console.cases.decisions import checked_label
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.console.web.forms import fields_of, own_page
from shillwatch.console.web.paging import MOST_ROWS
from shillwatch.console.web.refusals import RefusedError

MOST_FIELDS = 2 * MOST_ROWS + 20
"""A form names a ticked subject twice."""
MAX_BODY = 512 * 1024


@dataclass(frozen=True)
class DecisionForm:
    fields: dict[str, str]
    versions: dict[SubjectKey, str]
    """Each chosen subject, and its version on the reviewer's page. An older form has none."""
    back: str

    @classmethod
    async def read(cls, request: web.Request, addressed: SubjectKey | None = None) -> Self:
        """`addressed` is the subject whose own page was posted to."""
        pairs = await fields_of(request.clone(client_max_size=MAX_BODY), MOST_FIELDS)
        fields, versions = dict(pairs), {}
        for name, value in pairs:
            if name == "subject" or (name == "listed" and "all" in fields):
                text, _, version = value.partition("@")
                try:
                    versions[SubjectKey.parse(text)] = version
                except ValueError as error:
                    raise RefusedError(400, str(error)) from None
        if addressed:
            return cls(fields, {addressed: versions.get(addressed, "")}, request.path)
        kinds = [subject.kind for subject in versions]
        if len(set(kinds)) > 1 or kinds.count("ring") + kinds.count("incident") > 1:
            raise RefusedError(
                400, "a decision is on one ring or incident, or on subjects of one kind"
            )
        return cls(fields, versions, own_page(fields.get("back", "")))

    @property
    def subjects(self) -> list[SubjectKey]:
        return list(self.versions)

    def proposal(self, reviewer: str) -> Proposal:
        """A ValueError says what to correct."""
        if not self.versions:
            raise ValueError("nothing was ticked. Copy your reason, go back, and tick some entries")
        fields, choices = self.fields, self.subjects[0].labels
        kind = next((kind for kind in choices if kind == fields.get("label")), None)
        if kind is None:
            raise ValueError(f"the label is one of {', '.join(choices)}")
        label = checked_label(kind, reviewer, fields.get("reason", ""), fields.get("expires"))
        seen = {subject: version for subject, version in self.versions.items() if version}
        overrule = "overrule" in fields
        # Both clicks of a double click send the same, and each page has a form id of its own.
        submitted = (
            fields.get("form_id") or secrets.token_hex(),
            label,
            self.versions,
            overrule,
            fields.get("direction"),
        )
        decision_id = hashlib.sha256(ascii(submitted).encode()).hexdigest()[:24]
        return Proposal(label, self.subjects, overrule, seen, decision_id, needs_effect=True)
