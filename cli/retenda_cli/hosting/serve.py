"""`retenda serve`"""

import shlex
from typing import Annotated

import typer

from retenda_cli.output import JsonFlag, print_json, say


def run(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    as_json: JsonFlag = False,
) -> None:
    """Run the server. It migrates its database first, and needs no settings on one machine."""
    from retenda_server.serve import serve
    from retenda_server.settings import read_settings
    from retenda_service.secret_files import secret_path

    settings = read_settings()

    def where(name: str) -> str:
        given = getattr(settings, name)
        return f"RETENDA_{name.upper()}" if given else str(secret_path(settings.data_dir, name))

    def announce(url: str) -> None:
        admin, auditor = where("admin_token"), where("auditor_token")
        if as_json:
            print_json({"url": url, "admin_token_in": admin, "auditor_token_in": auditor})
            return
        say(f"Retenda is serving at {url}")
        say(f"The admin token is in {admin}, and the auditor token in {auditor}.")
        say("Next, open that address and sign in with a token. Or, in another terminal:")
        say(f"  export RETENDA_URL={url}")
        if not settings.admin_token:
            say(f"  export RETENDA_ADMIN_TOKEN=$(cat {shlex.quote(admin)})")
        say("  retenda event create examples/terms.toml --roster examples/roster.csv")

    serve(settings, host, port, announce)
