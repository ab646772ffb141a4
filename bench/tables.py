#!/usr/bin/python3
"""Measures the table engines, and prints the figures as Markdown tables."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
CLASSBENCH_FAMILIES = ("acl1", "acl2", "fw1", "fw4", "ipc1", "ipc2")
GENERATED_FAMILIES = ("acl", "firewall", "chain", "ipv6", "openflow")
SHAPES = ("geo", "geo6", "ports", "blocklist")
SIZES = ("1k", "10k", "100k")
# Ratios are to the first engine, which is the papers' baseline.
ENGINES = ("tss", "partitionsort", "rvh", "hybrid")

# What `weir bench --json` says of each engine.
Run = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class RuleSet:
    family: str
    size: str
    rules: Path

    @property
    def files(self) -> list[Path]:
        trace = self.rules.with_suffix(".trace")
        return [self.rules, trace] if trace.exists() else [self.rules]


@dataclass(frozen=True)
class Column:
    title: str
    value: Callable[[Run], Any]  # a number, or None
    summarize: Callable[[Sequence[float]], float] = geometric_mean


@dataclass
class Bench:
    build: Path
    data: Path | None
    generated: bool
    families: Sequence[str] | None
    sizes: Sequence[str]
    seconds: float
    scratch: Path

    def weir(self, *arguments: str | Path) -> bytes:
        return subprocess.run([self.build / "weir", *arguments], stdout=subprocess.PIPE,
                              check=True).stdout

    def generate(self, family: str, size: str) -> RuleSet:
        path = self.scratch / f"{family}_{size}.rules"
        if not path.exists():
            real = (["--prefixes", str(self.data / "prefixes/ipv6.txt")]
                    if self.data and family == "ipv6" else [])
            path.write_bytes(self.weir("gen", "rules", "--family", family, "--count", size, *real))
        return RuleSet(family, size, path)

    def chosen(self, families: Iterable[str]) -> list[str]:
        return [family for family in families if not self.families or family in self.families]

    def rule_sets(self) -> list[RuleSet]:
        if self.generated or not self.data:
            return [self.generate(family, size)
                    for size in self.sizes for family in self.chosen(GENERATED_FAMILIES)]
        return [RuleSet(family, size, self.data / f"classbench/{family}_{size}.rules")
                for size in self.sizes for family in self.chosen(CLASSBENCH_FAMILIES)]

    def run(self, rule_set: RuleSet, engines: Sequence[str], workloads: str) -> Run:
        print(f"{rule_set.rules.stem}: {workloads}", file=sys.stderr)
        lines = self.weir("bench", *rule_set.files, "--json", "--engine", ",".join(engines),
                          "--workload", workloads, "--seconds", str(self.seconds)).splitlines()
        return {figures["engine"]: figures for figures in map(json.loads, lines)}

    def run_all(self, engines: Sequence[str], workloads: str) -> dict[RuleSet, Run]:
        return {rule_set: self.run(rule_set, engines, workloads) for rule_set in self.rule_sets()}


def cell(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def print_table(caption: str, titles: Sequence[str],
                rows: Iterable[tuple[str, Sequence[float | None]]]) -> None:
    print(f"{caption}\n\n| set | {' | '.join(titles)} |\n|{'---|' * (len(titles) + 1)}")
    for name, values in rows:
        print(f"| {name} | {' | '.join(map(cell, values))} |")
    print(flush=True)


def summary(column: Column, runs: Iterable[Run]) -> float | None:
    values = [column.value(run) for run in runs]
    known = [value for value in values if value]
    return column.summarize(known) if known and len(known) == len(values) else None


def print_by_set(caption: str, runs: dict[RuleSet, Run], columns: Sequence[Column]) -> None:
    """A row for each set, then one for each size: its geometric mean, or its worst pause."""
    rows = [(rule_set.rules.stem, [column.value(run) for column in columns])
            for rule_set, run in runs.items()]
    for size in dict.fromkeys(rule_set.size for rule_set in runs):
        of_size = [run for rule_set, run in runs.items() if rule_set.size == size]
        rows.append((f"**all {size}**", [summary(column, of_size) for column in columns]))
    print_table(caption, [column.title for column in columns], rows)


def figure(title: str, engine: str, key: str,
           summarize: Callable[[Sequence[float]], float] = geometric_mean) -> Column:
    return Column(title, lambda run: run[engine][key], summarize)


def each_engine(key: str) -> list[Column]:
    return [figure(engine, engine, key) for engine in ENGINES]


def against_tss(key: str) -> list[Column]:
    return [figure(f"{engine} / tss", engine, key) for engine in ENGINES[1:]]


def bytes_a_rule(engine: str) -> Column:
    return Column(engine, lambda run: run[engine]["bytes"] / run[engine]["rules"])


def lookups(bench: Bench) -> None:
    runs = bench.run_all(ENGINES, "lookup,single")
    print_by_set("Lookups in bursts of 256, Mpps", runs,
                 each_engine("lookup_mpps") + against_tss("lookup_ratio"))
    print_by_set("Single lookups, Mpps, and rvh's time beside its cost model", runs,
                 each_engine("single_mpps") + against_tss("single_ratio")
                 + [figure("rvh, ns", "rvh", "single_ns"),
                    figure("modelled ns", "rvh", "modelled_ns")])
    print_by_set("Partitions", runs, each_engine("partitions"))
    print_by_set("Seconds to build", runs, each_engine("build_s"))
    print_by_set("Bytes a rule", runs, [bytes_a_rule(engine) for engine in ENGINES])


def updates(bench: Bench) -> None:
    runs = bench.run_all(ENGINES, "update,commit")
    print_by_set(
        "Million updates a second in a half-full table, and hybrid's pauses in microseconds", runs,
        each_engine("update_mups") + against_tss("update_ratio")
        + [Column("hybrid / partitionsort",
                  lambda run: run["hybrid"]["update_mups"] / run["partitionsort"]["update_mups"]),
           figure("p99.9", "hybrid", "update_p999_us", max),
           figure("worst", "hybrid", "update_worst_us", max)])
    print_by_set("The same in transactions of 64", runs,
                 each_engine("commit_mups") + against_tss("commit_ratio"))


def small(bench: Bench) -> None:
    """Cuts 2,000 small tables from each five-tuple set of the middle size."""
    middle = bench.sizes[len(bench.sizes) // 2]
    subprocess.run([bench.build / "bench/small_tables",
                    *(each.rules for each in bench.rule_sets()
                      if each.size == middle and each.family not in ("ipv6", "openflow"))],
                   check=True)


def upkeep(bench: Bench) -> None:
    keys = {"churned": "churned_ratio", "drifted": "drifted_ratio", "grown": "grown_ratio",
            "beside a writer": "beside_writer_ratio", "its M updates/s": "writer_mups",
            "two readers": "readers_ratio"}
    print_by_set("hybrid's lookup rate, over that of one reader on a fresh table",
                 bench.run_all(["hybrid"], "churned,drifted,grown,writer,readers"),
                 [figure(title, "hybrid", key) for title, key in keys.items()])


def scale(bench: Bench) -> None:
    rows = []
    for family in bench.chosen(GENERATED_FAMILIES):
        small, large = (bench.run(bench.generate(family, size), ["hybrid"], "lookup")["hybrid"]
                        for size in ("100k", "1M"))
        rows.append((family, [small["build_s"], large["build_s"],
                              large["build_s"] / small["build_s"],
                              small["bytes"] / small["rules"], large["bytes"] / large["rules"],
                              large["bytes"] / small["bytes"],
                              small["lookup_mpps"], large["lookup_mpps"]]))
    print_table("hybrid from 100k to 1M generated rules",
                ["build 100k, s", "build 1M, s", "ratio", "bytes a rule, 100k", "bytes a rule, 1M",
                 "ratio of bytes", "Mpps, 100k", "Mpps, 1M"], rows)


def shapes(bench: Bench) -> None:
    sets = [bench.generate(shape, size) for size in bench.sizes for shape in bench.chosen(SHAPES)]
    print_by_set("hybrid on ranges and blocklists, with packets drawn evenly from the rules",
                 {each: bench.run(each, ["hybrid"], "lookup,single,update") for each in sets},
                 [figure("Mpps in bursts", "hybrid", "lookup_mpps"),
                  figure("one by one", "hybrid", "single_mpps"),
                  figure("M updates/s", "hybrid", "update_mups"),
                  figure("parts", "hybrid", "partitions"),
                  Column("bytes a rule", bytes_a_rule("hybrid").value)])


def acl(bench: Bench) -> None:
    program = bench.build / "bench/versus_acl"
    if not program.exists():
        print(f"{program} is not built, so rte_acl is left out; see docs/benchmarks.md",
              file=sys.stderr)
        return
    five_tuples = [each.rules for each in bench.rule_sets() if each.family != "openflow"]
    subprocess.run([program, "--settings-file", ROOT / "bench/acl/settings.txt", *five_tuples],
                   check=True)


SECTIONS = {section.__name__: section
            for section in (lookups, updates, small, upkeep, scale, shapes, acl)}


def comma_list(text: str) -> list[str]:
    return text.split(",")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION",
                        help=f"of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="the build folder")
    parser.add_argument("--data", type=Path, default=os.environ.get("WEIR_DATA") or None,
                        help="the folder with classbench/ and prefixes/; $WEIR_DATA by default")
    parser.add_argument("--generated", action="store_true",
                        help="use generated rule sets even if there is data")
    parser.add_argument("--families", type=comma_list, help="only these, such as acl1,fw1")
    parser.add_argument("--sizes", type=comma_list, default=SIZES, help="such as 1k,100k")
    parser.add_argument("--seconds", type=float, default=0.09,
                        help="for each engine in each workload")
    options = parser.parse_args()
    for given, known in ((options.sections, tuple(SECTIONS)),
                         (options.families or (),
                          CLASSBENCH_FAMILIES + GENERATED_FAMILIES + SHAPES)):
        for name in set(given) - set(known):
            parser.error(f"{name} is none of {', '.join(known)}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.build, options.data, options.generated, options.families,
                      options.sizes, options.seconds, Path(scratch))
        try:
            for name in options.sections or SECTIONS:
                SECTIONS[name](bench)
        except (OSError, subprocess.CalledProcessError) as error:
            print(error, file=sys.stderr)
            return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
