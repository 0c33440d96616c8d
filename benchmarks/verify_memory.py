"""The peak memory of `retenda audit verify` on exports of two sizes.

python -m benchmarks.verify_memory
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from benchmarks.processes import peak_mib
from benchmarks.targets import judge
from retenda_cli.output import say
from retenda_protocol.log import audit
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from retenda_protocol.log.merkle import Frontier
from retenda_simulate.defaults import synthetic_terms

SIZES = (20_000, 200_000)
ENTRIES_PER_EVENT = 1_000


def write_export(path: Path, size: int) -> None:
    created, tree = audit.created(synthetic_terms(1)), Frontier()
    private = Ed25519PrivateKey.generate()

    def leaves() -> Iterator[bytes]:
        for index in range(size):
            event, place = divmod(index, ENTRIES_PER_EVENT)
            entry = audit.exported("invitations", 1) if place else created
            yield entry.leaf(index, "2030-01-01T00:00:00.000Z", f"{event:024x}", "salt")

    for leaf in leaves():
        tree.append(leaf)
    fields = {
        "format": audit.EXPORT_FORMAT,
        "note_key": str(NoteKey("log", private.public_key().public_bytes_raw())),
        "checkpoint": Checkpoint(size, tree.root).sign("log", private),
    }
    with path.open("w") as file:
        file.write(json.dumps(fields).removesuffix("}") + ', "entries": [')
        for index, leaf in enumerate(leaves()):
            file.write((",\n" if index else "") + json.dumps(audit.describe_leaf(leaf)))
        file.write("]}")


def main() -> None:
    peaks = []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            write_export(path := Path(folder, "log.json"), size)
            command = [sys.executable, "-m", "retenda_cli", "audit", "verify", str(path)]
            peak, quiet = 0.0, subprocess.DEVNULL
            with subprocess.Popen(command, stdout=quiet, stderr=quiet) as verifying:
                while verifying.poll() is None:
                    peak = max(peak, peak_mib(verifying.pid))
                    time.sleep(0.01)
            assert verifying.returncode == 0
            file_mib = path.stat().st_size / 2**20
        say(f"audit verify: {size:,} entries in {file_mib:.0f} MiB, peak {peak:.1f} MiB")
        peaks.append(peak)
    judge("verifying the larger log, memory over the smaller's", peaks[-1] / peaks[0], 1.1)


if __name__ == "__main__":
    main()
