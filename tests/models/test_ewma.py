import numpy as np
import pytest

from shillwatch_models.live import ewma

# Montgomery, "Introduction to Statistical Quality Control": mean 10, sigma 1, lambda 0.1, L 2.7.
# fmt: off
TEXTBOOK = [
    9.45, 7.99, 9.29, 11.66, 12.16, 10.18, 8.04, 11.46, 9.20, 10.34,
    9.03, 11.47, 10.51, 9.40, 10.08, 9.37, 10.62, 10.31, 8.52, 10.84,
    10.90, 9.33, 12.29, 11.50, 10.60, 11.08, 10.38, 11.62, 11.31, 10.52,
]
# fmt: on


def new(fields):
    return np.zeros(1, fields)[0]


def seasoned_platform(mean=0.2, spread=0.15):
    platform = new(ewma.PLATFORM_FIELDS)
    platform["distances"], platform["distance_mean"] = ewma.PLATFORM_MEMORY, mean
    platform["distance_variance"] = spread**2
    return platform


def test_the_textbook_chart_starts_at_9_945_and_first_signals_at_point_29():
    levels = [10.0]
    for value in TEXTBOOK:
        levels.append(ewma.smooth(levels[-1], value, 0.1))
    outside = [n for n in range(1, 31) if abs(levels[n] - 10) > ewma.half_width(n, 1.0, 0.1, 2.7)]
    assert levels[1] == pytest.approx(9.945)
    assert outside == [29, 30]


def test_the_live_chart_follows_the_textbook_levels():
    user, platform = new(ewma.USER_FIELDS), seasoned_platform(10, 1)
    alarms = [ewma.chart(user, platform, value, 0.1, 2.7) for value in TEXTBOOK]
    assert user["chart_level"] == pytest.approx(10.6341, abs=1e-3)
    assert user["distance_variance"] == pytest.approx(np.var(TEXTBOOK), rel=1e-4)
    assert not any(alarms[:28])


def test_a_consistent_liar_is_out_of_control_and_agreement_never_is():
    liar, follower, platform = new(ewma.USER_FIELDS), new(ewma.USER_FIELDS), seasoned_platform()
    for _ in range(30):
        ewma.chart(liar, platform, 0.7, ewma.WEIGHT, ewma.WIDTH)
        ewma.chart(follower, platform, 0.0, ewma.WEIGHT, ewma.WIDTH)
    assert (liar["alarms"], follower["alarms"]) == (30, 0)
