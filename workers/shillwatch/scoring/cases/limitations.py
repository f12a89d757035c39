"""Which checks could not run on some data, so that their silence is not read as a clean bill."""

import numpy as np

from shillwatch.archive.casebook import Limitation
from shillwatch.engine.user_scores import BATCH_SCORES
from shillwatch.scoring.generation import Generation
from shillwatch.scoring.snapshot import Snapshot
from shillwatch_models.assessment.learning import FEWEST_LABELS
from shillwatch_models.incidents.onset import MIN_RATERS
from shillwatch_models.live.verdict import MIN_HISTORY
from shillwatch_models.summaries.rings.cells import MAX_ITEM_RATINGS, MAX_RATINGS
from shillwatch_models.summaries.rings.search import FEWEST_MEMBERS

SCORE_NAMES = {"svdpp": "SVD++", "gr": "GR", "dr": "DR", "cluster": "Relationship clustering"}


def limitations(snapshot: Snapshot, generation: Generation) -> list[Limitation]:
    dataset, found = snapshot.dataset, []
    users, items = dataset.user_counts, dataset.item_counts

    def note(check: str, cause: str) -> None:
        found.append(Limitation(check, cause))

    if not dataset.timed:
        for check in ("Incidents", "Rating frequency", "Account age and takeovers"):
            note(check, "The ratings have no times.")
    elif items.max(initial=0) < MIN_RATERS:
        note("Incidents", f"No item has {MIN_RATERS} ratings.")

    if np.count_nonzero(users > 1) < FEWEST_MEMBERS:
        note("Rings", f"Fewer than {FEWEST_MEMBERS} accounts rated more than one item.")
    elif dataset.n_ratings > MAX_RATINGS or items.max(initial=0) > MAX_ITEM_RATINGS:
        note(
            "Rings, on some items",
            f"The search covers the most unnatural items, up to {MAX_RATINGS:,} ratings in all, "
            f"and no item with over {MAX_ITEM_RATINGS:,}.",
        )

    if short := int(np.count_nonzero((users > 0) & (users < MIN_HISTORY))):
        note(
            "Rating habits, for some accounts",
            f"{short:,} of {dataset.n_users:,} have fewer than {MIN_HISTORY} ratings. They stay "
            "unknown unless there is other evidence.",
        )
    undefined = dict(
        zip(BATCH_SCORES, np.isnan(generation.users.rows["scores"]).all(0), strict=True)
    )
    for score, name in SCORE_NAMES.items():
        if undefined[score]:
            note(name, "No account has enough ratings in common with others.")
    if undefined["propagation"]:
        note("Propagation", "It starts from accounts known to be fraudulent, and there are none.")

    if generation.assessment.learned is None:
        fraud, honest = int(snapshot.fraud.sum()), int(snapshot.honest.sum())
        note(
            "The learned model",
            f"It needs {FEWEST_LABELS} labels of each kind, and has {fraud:,} fraud and "
            f"{honest:,} honest.",
        )
    return found
