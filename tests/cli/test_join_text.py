import pytest

from retenda_cli.output import say
from retenda_cli.subscribing.join_text import consent_texts

PURPOSE = {"purpose": {"en": "Planning", "de": "Planung", "fr-CA": "Planification"}}
PURPOSE["purpose"] |= {"sr": "Планирање", "sr-Latn": "Planiranje"}


@pytest.mark.parametrize(
    ("settings", "shown"),
    [
        ({"LANG": "de_AT.UTF-8"}, "Planung"),
        ({"LANG": "de_DE@euro", "LC_ALL": "fr_FR"}, "Planification"),
        ({"LANG": "en_GB", "LANGUAGE": "nl:de"}, "Planung"),
        ({"LANG": "ja_JP.UTF-8"}, "Planning"),
        ({"LANG": "sr_RS.UTF-8@latin"}, "Planiranje"),
        ({"LANG": "C.UTF-8"}, "Planning"),
    ],
)
def test_texts_come_in_the_users_language(monkeypatch, settings, shown):
    for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        monkeypatch.setenv(name, settings.get(name, ""))
    [tag] = [tag for tag, text in PURPOSE["purpose"].items() if text == shown]
    assert list(consent_texts(PURPOSE)) == [f"Purpose: {shown} [{tag}]"]


def test_texts_stay_text(capsys):
    texts = {
        "operator_name": "\x1b[2J[bold]Mo\u202ebile",
        "contact": "Street 1\rThe receipt checks out.",
        "purpose": 7,
        "privacy_url": "javascript:alert(1)",
    }
    for line in consent_texts(texts):
        say(line)
    assert capsys.readouterr().out.split("\n") == [
        "Operator: \ufffd[2J[bold]Mobile",
        "Contact: Street 1",
        "  | The receipt checks out.",
        "",
    ]
