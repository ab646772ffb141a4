"""Times weir lint and weir diff, loading included.

python3 bench/checks.py [SHAPE...]: how time and memory grow with ten times the rules, for some
families of `weir gen rules`, or for all. `reverse` is the diff of a blocklist and its reverse.

python3 bench/checks.py --files FILE...: each file's lint, and its diff with a copy that lacks every
thousandth line."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

WEIR = os.environ.get("WEIR", "build/weir")
DROP_EVERY = 1000
SMALLER_SIZES = {
    "blocklist": 10_000, "reverse": 10_000, "ports": 10_000, "geo": 10_000, "geo6": 10_000,
    "groups": 10, "acl": 100_000, "firewall": 100_000, "chain": 100_000, "ipv6": 100_000,
    "openflow": 100_000,
}
HEADINGS = f"{'seconds':>9} {'MB':>6} {'results':>8}"

Command = list[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    results: int

    def __str__(self) -> str:
        return f"{self.seconds:9.3f} {self.megabytes:6.0f} {self.results:8}"


def run_once(command: Command) -> Cost:
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        with subprocess.Popen([WEIR, *command, "--json"], stdout=output) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if os.waitstatus_to_exitcode(status) not in (0, 1):
            sys.exit(f"weir {command[0]} failed")
        output.seek(0)
        return Cost(seconds, usage.ru_maxrss * 1024 / 1e6, sum(1 for _ in output))


def measure(commands: list[Command], rounds: int) -> list[Cost]:
    """The median of each command's runs. They take turns, to meet the same load."""
    runs = [[run_once(command) for command in commands] for _ in range(rounds)]
    return [statistics.median_low(costs) for costs in zip(*runs)]


def prepare(shape: str, count: int, folder: Path) -> Command:
    path = folder / f"{shape}_{count}"
    family = "blocklist" if shape == "reverse" else shape
    with path.open("wb") as file:
        subprocess.run([WEIR, "gen", "rules", "--family", family, "--count", str(count)],
                       stdout=file, check=True)
    if shape != "reverse":
        return ["lint", path]
    # Not in this process: its peak of memory would count as that of each later child.
    with path.with_suffix(".reversed").open("wb") as file:
        subprocess.run(["tac", path], stdout=file, check=True)
    return ["diff", path, file.name]


def print_growth(shapes: list[str], rounds: int) -> None:
    print(f"{'':10} {'count':>7} {HEADINGS} | {HEADINGS} | growth of time, memory")
    for shape in shapes:
        count = SMALLER_SIZES[shape]
        with tempfile.TemporaryDirectory() as folder:
            commands = [prepare(shape, size, Path(folder)) for size in (count, 10 * count)]
            small, large = measure(commands, rounds)
        print(f"{shape:10} {count:7} {small} | {large} | {large.seconds / small.seconds:13.1f}x "
              f"{large.megabytes / small.megabytes:6.1f}x", flush=True)


def print_files(paths: list[Path], rounds: int) -> None:
    print(f"{'':15} lint {HEADINGS} | diff {HEADINGS}")
    for path in paths:
        with path.open("rb") as lines, tempfile.NamedTemporaryFile() as edited:
            edited.writelines(line for i, line in enumerate(lines)
                              if i % DROP_EVERY != DROP_EVERY // 2)
            edited.flush()
            lint, diff = measure([["lint", path], ["diff", path, edited.name]], rounds)
        print(f"{path.name:20} {lint} |      {diff}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=", ".join(SMALLER_SIZES))
    parser.add_argument("--files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each command")
    options = parser.parse_args()
    if not SMALLER_SIZES.keys() >= set(options.shapes) or options.rounds < 1:
        parser.error("there is no such shape, or no round")
    if options.files:
        print_files(options.files, options.rounds)
    if options.shapes or not options.files:
        print_growth(options.shapes or list(SMALLER_SIZES), options.rounds)


if __name__ == "__main__":
    main()
