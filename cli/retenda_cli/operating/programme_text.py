"""Programmes, written out for people."""

from decimal import Decimal

from retenda_cli.output import note, print_table, say
from retenda_protocol.documents import Json
from retenda_protocol.terms.terms import minor_unit_places

_COUNTS = ("requests", "answered", "units", "retained", "revoked", "overdue")
_SUMS = ("paid", "saving", "gain")
_STANDING = {
    "requested_at": "Requested at",
    "due_by": "Erasure due by",
    "erased_at": "Last erased at",
    "event": "Event",
    "consent": "Consent",
    "keep": "Records kept",
    "retain_until": "Kept until",
}
_EARNINGS = {"earned": "Earned", "forgone": "Forgone by revoking", "unpaid": "Not yet paid"}


def print_programmes(programmes: list[Json]) -> None:
    rows = ([p["id"], _state(p), p["next_start"], p["terms"]["name"]] for p in programmes)
    print_table(("id", "state", "next start", "name"), rows)


def print_programme(programme: Json) -> None:
    terms = programme["terms"]
    name = f" ({terms['name']})" if terms["name"] else ""
    say(f"Programme {programme['id']}{name}: {_state(programme)}")
    say(
        f"An event starts every {programme['every_days']:g} days. People have "
        f"{programme['answer_days']:g} days or more to answer, and erasure is due within "
        f"{programme['erase_within_days']:g}."
    )
    paid = f"in {terms['instalments']} instalments" if terms["instalments"] else "at once"
    say(f"A consent lasts {terms['retention_days']:,} days, and is paid {paid}.")
    if not programme["stopped"]:
        say(f"A request made now joins the event at {programme['next_start']}.")


def print_link(filed: Json) -> None:
    """Print a request's link. If it has none, stdout stays empty, so that a script can tell."""
    if filed["link"]:
        say(filed["link"])
    else:
        note(f"There is no link: their records are listed for erasure by {filed['due_by']}.")


def print_standing(person: Json) -> None:
    say(f"State: {person['state']}")
    for name, label in _STANDING.items():
        if person[name]:
            say(f"{label}: {person[name]}")
    for name, label in _EARNINGS.items() if person["earned"] is not None else ():
        say(f"{label}: {person[name]} {person['currency']}")


def print_report(report: Json) -> None:
    places = minor_unit_places(report["currency"])

    def figures(of: Json) -> list[object]:
        return [
            *(of[name] for name in _COUNTS),
            *(f"{Decimal(of[name]):,.{places}f}" for name in _SUMS),
        ]

    rows = [[e["event"], e["starts_at"][:10], e["state"], *figures(e)] for e in report["events"]]
    columns = ("event", "starts", "state", *_COUNTS, *_SUMS)
    print_table(columns, [*rows, ["in all", "", "", *figures(report)]])
    say(f"\nAmounts are in {report['currency']}, as settled, before any revocation.")
    nearest = f", the first by {report['nearest_due_by']}" if report["nearest_due_by"] else ""
    say(f"Erasures due: {report['erasures_due']:,}{nearest}.")
    say(f"Overdue: {report['overdue']:,}. Acknowledged late: {report['late']:,}.")
    say(f"Payments due: {report['payments_due']:,}.")


def _state(programme: Json) -> str:
    return "stopped" if programme["stopped"] else "taking requests"
