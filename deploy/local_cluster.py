"""`make cluster`: the topology of docker-compose.yml as processes on loopback, until Ctrl-C.

It is for trying things out. All that it stores is in temporary folders, and goes when it stops.
"""

import argparse
import os
import secrets
import shlex
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from tests.support import programs
from tests.support.servers import Server, wait_until
from tests.support.services import Nats, Postgres

_PROXY = Path(__file__).with_name("proxy.sh")


@contextmanager
def proxy(url: str, nodes: list[Server], folder: Path) -> Iterator[Path]:
    """Caddy in front of the nodes. Yields the certificate of the authority that it has made."""
    authority, log_path = folder / "caddy/pki/authorities/local/root.crt", folder / "proxy.log"
    environment = os.environ | {
        "RETENDA_PUBLIC_URL": url,
        "PROXY_BIND": "127.0.0.1",
        "PROXY_NODES": " ".join(f"127.0.0.1:{node.port}" for node in nodes),
        "XDG_DATA_HOME": str(folder),
        "XDG_CONFIG_HOME": str(folder),
    }

    def is_up() -> bool:
        if process.poll() is not None:
            sys.exit(f"Caddy did not start:\n{log_path.read_text()}")
        with suppress(OSError, httpx.TransportError):
            trusted = ssl.create_default_context(cafile=authority)
            return httpx.get(
                f"{url.rstrip('/')}/readyz", verify=trusted, trust_env=False
            ).is_success
        return False

    with (
        log_path.open("wb") as log,
        subprocess.Popen([_PROXY], env=environment, stdout=log, stderr=log) as process,
    ):
        try:
            wait_until(is_up, "the proxy")
            yield authority
        finally:
            process.kill()


def start(stack: ExitStack, proxy_url: str | None) -> None:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="retenda-cluster-")))
    postgres, nats = stack.enter_context(Postgres(fsync="on")), stack.enter_context(Nats())
    tokens = {name: secrets.token_hex(24) for name in ("admin_token", "auditor_token")}
    shared = tokens | {
        "secret_key": secrets.token_hex(32),
        "database_url": postgres.new_database(),
        "nats_url": nats.url,
        "public_url": proxy_url,
    }
    nodes = [stack.push(Server(folder / f"node-{n}", **shared)).launch() for n in (1, 2)]
    print(f"PostgreSQL  127.0.0.1:{postgres.port}, process {postgres.process.pid}")
    print(f"NATS        127.0.0.1:{nats.port}, process {nats.process.pid}")
    for number, node in enumerate(nodes, 1):
        node.wait_until_up()
        print(f"Node {number}      {node.url}, process {node.process.pid}, log {node.log_path}")

    exports = {f"RETENDA_{name.upper()}": token for name, token in tokens.items()}
    exports["RETENDA_URL"] = proxy_url or nodes[0].url
    if proxy_url:
        exports["SSL_CERT_FILE"] = str(stack.enter_context(proxy(proxy_url, nodes, folder)))
        print(f"Proxy       {proxy_url}, log {folder / 'proxy.log'}")
    else:
        print("Proxy       none, because `caddy` is not installed: no TLS and no load balancing.")
        print("            Each node serves plain HTTP at its own address.")
    settings = folder / "env"
    settings.write_text("".join(f"export {k}={shlex.quote(v)}\n" for k, v in exports.items()))
    print("\nIn another terminal:")
    print(f"  . {shlex.quote(str(settings))}")
    print(f"  {shlex.quote(str(Path(sys.executable).with_name('retenda')))} load --users 1000")
    print("Ctrl-C stops the cluster and deletes its data.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8443, help="the proxy's port")
    port, proxy_url = parser.parse_args().port, None
    if not 0 < port < 65536:
        parser.error("--port must be from 1 to 65535")
    if missing := [name for name in ("postgres", "nats-server") if not programs.find(name)]:
        sys.exit(programs.advice(missing))
    if shutil.which("caddy"):
        proxy_url = f"https://localhost:{port}"
        try:  # Caddy would share the port with another Caddy, and each would get half the calls.
            socket.create_server(("127.0.0.1", port)).close()
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            sys.exit(f"cannot listen on port {port}: {cause}. Try make cluster PORT=…")

    def interrupt(*_: object) -> None:
        for number in endings:  # A second signal must not cut the clearing up short.
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    endings = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for number in endings:
        signal.signal(number, interrupt)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        start(stack, proxy_url)
        while True:
            time.sleep(3600)


if __name__ == "__main__":
    main()
