"""A real vault on loopback, with files that outlast a restart, and a token under our policy."""

import json
from contextlib import suppress
from pathlib import Path

import httpx

from retenda_network.certificates import authorities_for
from tests.support.programs import need
from tests.support.servers import PATIENCE_SECONDS, reserve_port, wait_until
from tests.support.services import Service

POLICY = Path(__file__).parents[2] / "deploy/vault-policy.hcl"


class Vault(Service):
    def __init__(self, mount="transit"):
        self._program, self._mount, self._unseal_key = need("vault"), mount, None
        super().__init__()
        self._cluster_holder, self._cluster_port = reserve_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(
            base_url=f"{self.url}/v1",
            trust_env=False,
            timeout=PATIENCE_SECONDS,
            verify=authorities_for(self.url),
        )

    def __exit__(self, *_):
        super().__exit__()
        self._cluster_holder.close()
        self.http.close()

    def start(self):
        super().start()
        if self._unseal_key is None:
            self._set_up()
        return self.unseal()

    def unseal(self):
        self.call("POST", "sys/unseal", key=self._unseal_key)
        wait_until(lambda: self.http.get("sys/health").status_code == 200, "an active vault")
        return self

    def call(self, method, path, **body):
        reply = self.http.request(method, path, json=body or None).raise_for_status()
        return reply.json() if reply.content else None

    def new_token(self, period="24h"):
        made = self.call(
            "POST", "auth/token/create", policies=["retenda"], no_default_policy=True, period=period
        )
        return made["auth"]["client_token"]

    def snapshot(self):
        return self.key_names(), self.http.get("sys/storage/raft/snapshot").content

    def restore(self, snapshot):
        """The vault answers before it has taken the snapshot up, which must have other keys."""
        names, content = snapshot
        self.http.post("sys/storage/raft/snapshot", content=content).raise_for_status()

        def is_restored():
            with suppress(KeyError):
                return self.key_names() == names

        wait_until(is_restored, "the snapshot")

    def key_names(self):
        reply = self.http.request("LIST", f"{self._mount}/keys")
        return [] if reply.status_code == 404 else reply.json()["data"]["keys"]

    def requests_for(self, path):
        """By its own audit log."""
        lines = map(json.loads, (self.folder / "audit.log").read_text().splitlines())
        return sum(line["type"] == "request" and line["request"]["path"] == path for line in lines)

    def _set_up(self):
        made = self.call("POST", "sys/init", secret_shares=1, secret_threshold=1)
        self._unseal_key, self.http.headers["X-Vault-Token"] = made["keys"][0], made["root_token"]
        self.unseal()
        self.call("POST", f"sys/mounts/{self._mount}", type="transit")
        audit = {"file_path": str(self.folder / "audit.log")}
        self.call("POST", "sys/audit/file", type="file", options=audit)
        policy = POLICY.read_text().replace('"transit/', f'"{self._mount}/')
        self.call("PUT", "sys/policies/acl/retenda", policy=policy)
        self.for_server = {
            "vault_url": self.url,
            "vault_token": self.new_token(),
            "vault_mount": self._mount,
        }

    def _prepare(self):
        address, cluster = f"127.0.0.1:{self.port}", f"127.0.0.1:{self._cluster_port}"
        settings = {
            # The one kind of lasting storage that both OpenBao and Vault have built in.
            "storage": {"raft": {"path": str(self.folder), "performance_multiplier": 1}},
            "listener": {"tcp": {"address": address, "cluster_address": cluster, "tls_disable": 1}},
            "api_addr": self.url,
            "cluster_addr": f"https://{cluster}",
            "disable_mlock": True,
            "unsafe_allow_api_audit_creation": True,  # OpenBao asks for this, and Vault ignores it.
        }
        (self.folder / "vault.json").write_text(json.dumps(settings))

    def _command(self):
        return [self._program, "server", "-config=vault.json"]

    def _answers(self):
        try:
            return self.http.get("sys/seal-status").is_success
        except httpx.TransportError:
            return False
