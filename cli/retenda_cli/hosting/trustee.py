"""`retenda trustee`"""

from typing import Annotated

import typer

from retenda_cli.hosting.backup import CopyFile, copy_database
from retenda_cli.output import JsonFlag, print_json, say

app = typer.Typer()


@app.callback(invoke_without_command=True)
def serve(
    context: typer.Context,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8100,
    as_json: JsonFlag = False,
) -> None:
    """Run a trustee, which keeps price lists from the operator's sight. It needs no settings."""
    if context.invoked_subcommand:
        return
    from retenda_service.secret_files import secret_path
    from retenda_trustee.serve import serve
    from retenda_trustee.settings import read_settings

    settings = read_settings()
    token_path = str(secret_path(settings.data_dir, "trustee_token"))
    token_in = "RETENDA_TRUSTEE_TOKEN" if settings.trustee_token else token_path

    def announce(url: str) -> None:
        if as_json:
            print_json({"url": url, "name": settings.trustee_name, "token_in": token_in})
            return
        say(f'The trustee "{settings.trustee_name}" is serving at {url}')
        say("Hand these two settings to the operator:")
        say(f"  RETENDA_TRUSTEE_URL    {url}, or the https address in front of it")
        say(f"  RETENDA_TRUSTEE_TOKEN  the token in {token_in}")
        say(f"Subscribers and auditors can get its keys from {url}/v1/keys")

    serve(settings, host, port, announce)


@app.command()
def backup(file: CopyFile, as_json: JsonFlag = False) -> None:
    """Copy the trustee's database, consistently, while it runs."""
    from retenda_trustee.settings import read_settings

    copy_database(read_settings().database_path, file, as_json)
    if not as_json:
        say("It holds the lists of running events, so delete it once they have ended.")
