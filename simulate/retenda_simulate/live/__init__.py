"""The harness: synthetic devices, one real socket each, against a real server."""

from retenda_simulate.live.harness import LiveRun, run_live

__all__ = ["LiveRun", "run_live"]
