"""Other wave solvers, for benchmarks alone. Each module has `trace(shot, permittivity, points)`."""

import importlib
from importlib.util import find_spec
from types import ModuleType

PEERS = {"devito": "Devito", "deepwave": "Deepwave", "gprmax": "gprMax"}


def load_peer(name: str) -> ModuleType | None:
    """Our module for a peer, if the peer is installed."""
    package = "gprMax" if name == "gprmax" else name
    return importlib.import_module(f"{__name__}.{name}") if find_spec(package) else None
