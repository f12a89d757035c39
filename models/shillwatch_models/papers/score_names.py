"""What each paper's score is called for a reader who does not know the paper."""

SCORE_NAMES = {
    "ewma": "Share of ratings far from the crowd",
    "frequency": "Penalty for rating too fast",
    "propagation": "Nearness to known fraud",
    "cluster": "In a cluster of spam accounts",
    "svdpp": "Agreement with predicted taste",
    "gr": "Siding with the majority",
    "dr": "Giving typical ratings",
}
