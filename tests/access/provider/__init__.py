"""npm's `oidc-provider`, held to version 8, the last that runs on Debian 12's Node 18."""

import json
from pathlib import Path

import httpx

from tests.support.programs import need
from tests.support.services import Service

SCRIPT = Path(__file__).with_name("provider.js")
PACKAGE = Path(__file__).parents[3] / "node_modules/oidc-provider"


class Provider(Service):
    """It is at `localhost` and the servers are at 127.0.0.1, so a browser sees two sites."""

    def __init__(self, *consoles):
        super().__init__()
        self.url, self._consoles = f"http://localhost:{self.port}", consoles
        self.settings = {
            "oidc_issuer": self.url,
            "oidc_client_id": "retenda",
            "oidc_client_secret": f"{self.password}+%41:&",  # These must be escaped.
            "oidc_admin_group": "privacy office",
            "oidc_auditor_group": "audit",
        }

    def _prepare(self):
        assert PACKAGE.exists(), "npm's packages are not installed: run `make programs`"

    def _command(self):
        client = {
            "client_id": self.settings["oidc_client_id"],
            "client_secret": self.settings["oidc_client_secret"],
            "redirect_uris": [f"{console}/auth/callback" for console in self._consoles],
        }
        return [need("node"), SCRIPT, self.port, json.dumps(client)]

    def _answers(self):
        try:
            return httpx.get(f"{self.url}/jwks", trust_env=False, verify=False).is_success
        except httpx.TransportError:
            return False
