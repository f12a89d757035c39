"""What a post says, and the settings behind it."""

import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from shillwatch.config import Settings, load_settings
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.events import Incident, ItemEvent
from shillwatch.core.incident_ids import IncidentId
from shillwatch.news.posts import IncidentNews
from shillwatch.news.wording import Wording
from shillwatch_models.core.dataset import keys_of


def opened(item_id, raters=12, **settings):
    key, times = int(keys_of([item_id])[0]), ("2026-03-02T14:05:09Z", "2026-03-02T14:20:00Z")
    its_id = str(IncidentId.of(key, -1, 0, 1))
    incident = Incident("open", "down", False, *times, raters, raters, 0.0, id=its_id)
    item = ItemEvent(
        item_id=item_id,
        version=1,
        ratings=92,
        raw_mean=3.6087,
        trusted_mean=4.0,
        incidents=[incident],
        propagation=None,
        generation=None,
        as_of=None,
    )
    return Wording(Settings(**settings)).opened(item, incident)


@pytest.mark.parametrize("path", ["", "/", "/console"])
def test_the_text_names_the_item_and_the_means_and_links_to_the_console(path):
    post = opened("kettle-9", console_url=f"https://watch.example{path}", namespace="uk")
    assert post.url == f"https://watch.example/console/incidents/{post.data.incident_id}"
    assert post.text == (
        "[uk] Review bomb on `kettle-9`: 12 ratings so far, from 2026-03-02 14:05 UTC. "
        f"The raw mean is 3.61, and the trusted mean 4.00.\n{post.url}"
    )


@given(st.text(min_size=1, max_size=200))
@example("<!channel> <@U123> @here ~town-square #1 :fire: &amp;")
@example("`<https://evil.example|click>` [x](evil.example) www.evil.example\n# *big* \u202e")
def test_an_id_stays_text(item_id):
    post = opened(item_id)
    before, shown, after = post.text.split("`")
    assert (before, after[:12]) == ("Review bomb on ", ": 12 ratings")
    assert not re.search(r"[<>@&#~:*|.!/\\\[\]()]", shown)
    assert shown.isprintable()
    assert post.data.item_id == item_id


@pytest.mark.parametrize(
    ("raters", "end"),
    [(12, ", after 12 ratings."), (0, ", since all of its ratings were deleted or changed.")],
)
def test_the_end_of_an_incident_says_what_is_left_of_it(raters, end):
    incident = Incident("closed", "down", False, None, None, raters, raters, 0.0, id="inc-a")
    post = Wording(Settings()).closed(IncidentNews(incident.id, "a", incident, None, None))
    assert post.text == f"The review bomb on `a` is over{end}\n{post.url}"


def test_words_in_any_script_stay_readable():
    assert "`Чайник 水壶_2%2E5`" in opened("Чайник 水壶_2.5").text


def test_two_deployments_give_one_incident_different_ids():
    assert opened("a").id == opened("a", raters=40).id != opened("a", namespace="uk").id


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("WEBHOOK_URL", "chat.example/hooks/s3cret", "write it like https://"),
        ("WEBHOOK_URL", "https://chat.example:s3cret/", "write it like https://"),
        ("WEBHOOK_SECRET", "my s3cret!", "whsec_ and then base64"),
        ("WEBHOOK_SECRET", "whsec_", "whsec_ and then base64"),
        ("CONSOLE_URL", "https://ana:s3cret@watch.example", "leave out credentials"),
    ],
)
def test_a_wrong_setting_is_named_and_not_shown(name, value, advice, monkeypatch):
    monkeypatch.setenv(f"SHILLWATCH_{name}", value)
    with pytest.raises(ShillwatchError, match=f"SHILLWATCH_{name} is wrong: .*{advice}") as error:
        load_settings()
    assert "s3cret" not in str(error.value)


def test_the_url_and_the_secret_may_come_from_files(tmp_path, monkeypatch):
    for name, value in {"URL": "https://chat.example/s3cret", "SECRET": "whsec_QUJD"}.items():
        (tmp_path / name).write_text(value + "\n")
        monkeypatch.setenv(f"SHILLWATCH_WEBHOOK_{name}_FILE", str(tmp_path / name))
    settings = load_settings()
    assert settings.webhook_url.get_secret_value() == "https://chat.example/s3cret"
    assert [secret.get_secret_value() for secret in settings.webhook_secret] == ["whsec_QUJD"]
    assert "s3cret" not in repr(settings)
