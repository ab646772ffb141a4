"""How the network commands grow with their input: python3 bench/netverify/growth.py [ROUNDS]

Each shape is checked at two sizes, of which the larger has about ten times the lines. The figures
are the medians of alternating runs of the whole command, loading and compiling included."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

WEIR = os.environ.get("WEIR", "build/weir")
SHAPES = [("sites", 100, 1000), ("star", 1000, 10000), ("wide-area", 200, 2000),
          ("fat-tree", 22, 48)]
Cost = tuple[float, float]  # seconds, and megabytes at the peak


def generate(folder: Path, shape: str, size: int) -> Path:
    path = folder / f"{shape}{size}.net"
    lines = ["--acl-lines", "20"] if shape == "sites" else []
    with path.open("wb") as file:
        subprocess.run([WEIR, "gen", "network", "--shape", shape, "--size", str(size), *lines],
                       stdout=file, check=True)
    return path


def count_lines(path: Path) -> int:
    # Line by line, since a child's peak memory is never less than this process's.
    with path.open("rb") as file:
        return sum(1 for _ in file)


def run(*arguments: str | Path) -> Cost:
    started = time.perf_counter()
    with subprocess.Popen([WEIR, "net", *arguments], stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in (0, 1):
        sys.exit(f"weir net {arguments[0]} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def median(costs: list[Cost]) -> Cost:
    return statistics.median(c[0] for c in costs), statistics.median(c[1] for c in costs)


def show_growth(paths: list[Path], rounds: int) -> None:
    runs = [[run("verify", path) for path in paths] for _ in range(rounds)]
    small, large = (median([pair[i] for pair in runs]) for i in range(2))
    lines = count_lines(paths[1]) / count_lines(paths[0])
    print(f"{paths[1].stem:16}{lines:6.1f}x {small[0]:8.3f} {large[0]:8.3f}"
          f" {large[0] / small[0]:6.1f}x {small[1]:7.0f} {large[1]:7.0f}"
          f" {large[1] / small[1]:6.1f}x", flush=True)


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 5
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("net verify        input  small s  large s  growth  sm. MB  lg. MB  growth")
        for shape, *sizes in SHAPES:
            show_growth([generate(folder, shape, size) for size in sizes], rounds)
        sites, changed = folder / "sites1000.net", folder / "changed.net"
        changed.write_text(sites.read_text().replace(" permit ", " deny ", 1))
        commands: list[list[str | Path]] = [["diff", sites, changed], ["report", sites]]
        for command in commands:
            seconds, megabytes = median([run(*command) for _ in range(rounds)])
            print(f"net {command[0]} on 1,000 sites: {seconds:.2f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
