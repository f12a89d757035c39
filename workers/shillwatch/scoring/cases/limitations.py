"""Which signals could not run on some data, so that their silence is not read as no fraud."""

import numpy as np

from shillwatch.archive.casebook import Limitation
from shillwatch.engine.user_scores import BATCH_SCORES
from shillwatch.scoring.generation import Generation
from shillwatch.scoring.snapshot import Snapshot
from shillwatch_models.assessment.learning import FEWEST_LABELS
from shillwatch_models.papers.score_names import SCORE_NAMES
from shillwatch_models.signals.catalogue import SIGNALS
from shillwatch_models.signals.declaration import Gap

TOO_SPARSE = "No account has enough ratings in common with others."
UNDEFINED_SCORES = {
    **{name: Gap(SCORE_NAMES[name], TOO_SPARSE) for name in ("svdpp", "gr", "dr")},
    "cluster": Gap("Clusters of spam accounts", TOO_SPARSE),
    "propagation": Gap(
        SCORE_NAMES["propagation"],
        "It starts from accounts known to be fraudulent, and there are none.",
    ),
}
"""What to say of a paper's score that no account has."""


def limitations(snapshot: Snapshot, generation: Generation) -> list[Limitation]:
    dataset, signals = snapshot.dataset, SIGNALS.values()
    gaps = [signal.lacks(dataset) for signal in signals]
    running = [signal for signal in signals if not signal.lacks(dataset)]
    gaps += [signal.gap(dataset) for signal in running]

    undefined = np.isnan(generation.users.rows["scores"]).all(axis=0)
    needed = dict.fromkeys(name for signal in running for name in signal.scores)
    gaps += [UNDEFINED_SCORES[name] for name in needed if undefined[BATCH_SCORES.index(name)]]

    if generation.assessment.learned is None:
        fraud, honest = int(snapshot.fraud.sum()), int(snapshot.honest.sum())
        cause = (
            f"It needs {FEWEST_LABELS} labels of each kind, and has {fraud:,} fraud and "
            f"{honest:,} honest."
        )
        gaps.append(Gap("The learned model", cause))
    return [Limitation(*gap) for gap in gaps if gap]
