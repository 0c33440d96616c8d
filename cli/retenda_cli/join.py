"""`retenda join`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from retenda_cli.output import JsonFlag, read_file
from retenda_protocol import limits
from retenda_protocol.errors import InputError

if TYPE_CHECKING:
    from retenda_protocol.supply import Preferences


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
        bool, typer.Option("--blur", help="Round preferences, so that offers tell less.")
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
    out: Annotated[Path, typer.Option(help="The folder for your offers and receipt.")] = Path(),
    keys: Annotated[
        Path | None, typer.Option(help="A saved copy of /v1/keys, to check the receipt by.")
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow plain ws:// beyond this machine.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Take part in an event as a subscriber. Your preferences never leave this device."""
    import asyncio

    from retenda_cli.join_session import JoinSession, read_belief
    from retenda_client.bayesian import Bayesian
    from retenda_client.policy import Myopic, Policy
    from retenda_files.documents import read_json

    if belief and policy is not PolicyName.BAYESIAN:
        raise typer.BadParameter("it needs --policy bayesian", param_hint="--belief")
    chosen: Policy | None = None
    if not withdraw:
        private = _preferences(preferences, lam=lam, k=k, theta=theta, others=others)
        private = private.blurred() if blur else private
        is_myopic = policy is PolicyName.MYOPIC
        chosen = Myopic(private) if is_myopic else Bayesian(private, read_belief(belief))
    key_set = read_json(read_file(keys, limits.DOCUMENT_BYTES)) if keys else None
    if keys and not (isinstance(key_set, dict) and key_set.get("keys")):
        raise InputError(f"{keys} is not a JWK set, as /v1/keys gives")
    session = JoinSession(link, chosen, out, key_set, insecure=insecure, as_json=as_json)
    asyncio.run(session.withdraw() if withdraw else session.take_part(belief))


def _preferences(file: Path | None, **flags: float | None) -> "Preferences":
    from retenda_client.preferences import read_preferences
    from retenda_protocol.supply import Preferences

    given = {name: value for name, value in flags.items() if value is not None}
    if file and given:
        raise typer.BadParameter("give preferences in the file or as options, not both")
    if file:
        return read_preferences(read_file(file, limits.DOCUMENT_BYTES))
    if "lam" not in given:
        raise typer.BadParameter("give --lambda or --preferences")
    try:
        return Preferences(**given)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
