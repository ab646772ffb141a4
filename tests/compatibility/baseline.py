"""What has been released, a fact to a line. Running this module adds the facts that are new."""

import os
from pathlib import Path

from tests.compatibility import commands, json_keys, library
from tests.support.command import WEIR
from tools.testbed.namespaces import namespaces_allowed

BUILD = Path(os.environ.get("WEIR_BUILD", "build"))
FOLDER = Path(__file__).parent / "baseline"

OBSERVERS = {
    "symbols": lambda: library.symbols(BUILD),
    "declarations": lambda: library.declarations(Path("include")),
    "options": lambda: commands.options(WEIR),
    "keys": lambda: json_keys.of_files(WEIR) | json_keys.of_proxy() | snapshot_keys(),
}


def snapshot_keys():
    """Where no namespace can be made, they are not checked."""
    if namespaces_allowed():
        return json_keys.of_snapshot(WEIR)
    return {fact for fact in recorded("keys") if fact.startswith("snapshot:")}


def recorded(kind, folder=FOLDER):
    return set((folder / f"{kind}.txt").read_text().splitlines())


def lost(kind, facts):
    return sorted(recorded(kind) - facts)


def record(kind, facts, folder=FOLDER):
    """Returns those of the facts that were new."""
    known = recorded(kind, folder)
    (folder / f"{kind}.txt").write_text("".join(f"{fact}\n" for fact in sorted(known | facts)))
    return sorted(facts - known)


if __name__ == "__main__":
    for kind, observe in OBSERVERS.items():
        for fact in record(kind, observe()):
            print(f"added to {kind}: {fact}")
