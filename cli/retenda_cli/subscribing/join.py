"""`retenda join`"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.output import JsonFlag
from retenda_cli.reading import parse_file, read_file, read_key_set
from retenda_protocol.errors import InputError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences


class PolicyName(StrEnum):
    MYOPIC = "myopic"
    BAYESIAN = "bayesian"


Number = float | None


def run(
    link: Annotated[str, typer.Argument(help="Your invitation link.")],
    lam: Annotated[Number, typer.Option("--lambda", help="What privacy is worth to you.")] = None,
    k: Annotated[Number, typer.Option("--k", help="From 0 to 1. 1 unless given.")] = None,
    theta: Annotated[Number, typer.Option(help="What accuracy is worth. 0 unless given.")] = None,
    others: Annotated[Number, typer.Option(help="Your guess at what others erase.")] = None,
    preferences: Annotated[
        Path | None, typer.Option(help="A TOML or JSON file of those, kept out of shell history.")
    ] = None,
    blur: Annotated[
        bool | None,
        typer.Option(
            "--blur/--no-blur",
            help="Round preferences, so that offers tell less. On by default for a price list.",
            show_default=False,
        ),
    ] = None,
    leave: Annotated[
        bool, typer.Option("--leave", help="Leave a price list that answers for you, and exit.")
    ] = False,
    list_file: Annotated[
        Path | None, typer.Option("--list", help="Your own price list, in place of preferences.")
    ] = None,
    take_back: Annotated[
        bool, typer.Option("--take-back", help="End your price list. What it sold stays sold.")
    ] = False,
    policy: Annotated[
        PolicyName, typer.Option(help="bayesian holds back for a better price.")
    ] = PolicyName.MYOPIC,
    belief: Annotated[
        Path | None, typer.Option(help="Where the bayesian policy keeps what it learns.")
    ] = None,
    withdraw: Annotated[
        bool, typer.Option("--withdraw", help="Leave for good: all is erased, nothing paid.")
    ] = False,
    revoke: Annotated[
        bool, typer.Option("--revoke", help="Take your consent back, for as long as it lasts.")
    ] = False,
    out: Annotated[Path, typer.Option(help="The folder for your offers and receipt.")] = Path(),
    keys: Annotated[
        Path | None, typer.Option(help="A saved copy of /v1/keys, to check the receipt by.")
    ] = None,
    trustee_keys: Annotated[
        Path | None, typer.Option(help="A saved copy of the trustee's /v1/keys, to insist on it.")
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow plain ws:// beyond this machine.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Take part in an event as a subscriber. Your preferences never leave this device.

    Run again with the same folder and no preferences, it fetches and checks the result.
    """
    import asyncio

    from retenda_cli.subscribing.join_folder import JoinFolder
    from retenda_cli.subscribing.join_session import JoinSession, read_belief
    from retenda_client.bayesian import Bayesian
    from retenda_client.device import Device
    from retenda_client.invitation import Invitation
    from retenda_client.policy import Policy

    is_bayesian = policy is PolicyName.BAYESIAN
    if belief and not is_bayesian:
        raise typer.BadParameter("it needs --policy bayesian", param_hint="--belief")
    _at_most_one(withdraw=withdraw, revoke=revoke, take_back=take_back, leave=leave)
    _at_most_one(withdraw=withdraw, revoke=revoke, take_back=take_back, list=list_file)
    _at_most_one(policy=is_bayesian, leave=leave)
    _at_most_one(blur=blur, list=list_file)
    source: Preferences | PriceList | None = PriceList() if take_back else None
    if not (withdraw or revoke or take_back):
        private = _preferences(preferences, lam=lam, k=k, theta=theta, others=others)
        _at_most_one(preferences=private, list=list_file)
        source = _written_list(list_file) if list_file else private
    chosen: Preferences | PriceList | Policy | None = source
    if is_bayesian and isinstance(source, Preferences):
        chosen = Bayesian(source.blurred() if blur else source, read_belief(belief))
    make_device = partial(
        Device,
        link,
        chosen,
        blur=blur if isinstance(chosen, Preferences) else None,
        allow_insecure=insecure,
        key_set=read_key_set(keys),
        trustee_keys=read_key_set(trustee_keys),
    )
    folder = JoinFolder(out, Invitation.parse(link, allow_insecure=insecure).token)
    session = JoinSession(make_device, folder, as_json=as_json)
    if withdraw or revoke:
        asyncio.run(session.withdraw() if withdraw else session.revoke())
    elif source:
        asyncio.run(session.leave() if leave or take_back else session.take_part(belief))
    elif folder.has_journal and not leave:
        asyncio.run(session.fetch_result())
    else:
        raise typer.BadParameter(
            "give --lambda, --preferences or --list. For a result, use the folder of your offer"
        )


def _at_most_one(**options: object) -> None:
    given = [f"--{name.replace('_', '-')}" for name, value in options.items() if value]
    if len(given) > 1:
        raise typer.BadParameter(f"{given[0]} and {given[1]} do not go together")


def _written_list(file: Path) -> PriceList:
    from retenda_client.list_file import read_price_list  # It loads the readers of tables.

    return parse_file(file, read_price_list)


def _preferences(file: Path | None, **flags: float | None) -> Preferences | None:
    from retenda_client.preferences import read_preferences

    given = {name: value for name, value in flags.items() if value is not None}
    if file and given:
        raise typer.BadParameter("give preferences in the file or as options, not both")
    if file:
        return read_preferences(read_file(file))
    if not given:
        return None
    if "lam" not in given:
        raise typer.BadParameter("give --lambda or --preferences")
    try:
        return Preferences(**given)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
