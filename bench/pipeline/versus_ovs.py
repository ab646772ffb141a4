"""Weir's pipelines against Open vSwitch's userspace datapath, on one core.

    python3 -m bench.pipeline.versus_ovs OVS_TREE [ovn] [classbench]

OVS_TREE holds the sources of Open vSwitch 3.1, in which vswitchd/ovs-vswitchd has been built. That
is linked again with replay_port.c. perf then tells which share of its polling thread's time goes to
classification and actions, and only that share is counted. docs/benchmarks.md has the method.
"""
import argparse
import contextlib
import itertools
import json
import os
import pathlib
import re
import statistics
import subprocess
import tempfile
import time
from typing import Any, Iterator, NamedTuple

from bench.pipeline import workloads

# Whatever these do not name is left out: ports, buffers, conntrack, writing headers, upcalls.
CLASSIFYING = re.compile(r"dp_netdev_input|dfc_processing|fast_path_processing|dpcls_|emc_|smc_|"
                         r"cmap_find_batch|cmap_find_(by_)?index|netdev_flow_key|packet_batch_per|"
                         r"dp_netdev_recirculate|dp_execute_cb|odp_execute_actions|miniflow_hash")
PARSING = re.compile(r"miniflow_extract|mfex_|dp_netdev_mfex")
ROUNDS = 5


class Settings(NamedTuple):
    megaflows: bool
    emc: bool
    smc: bool
    avx512: bool

    def __str__(self) -> str:
        return ", ".join(name for name, on in zip(self._fields, self) if on) or "plain"


class Cost(NamedTuple):
    """Nanoseconds a packet."""
    classifying: float
    with_parsing: float
    whole: float


def link_switch(tree: pathlib.Path, program: pathlib.Path) -> None:
    libraries = re.search(r"^LIBS = (.*)", (tree / "Makefile").read_text(), re.M)
    assert libraries
    subprocess.run(["cc", "-O2", "-march=native", "-DHAVE_CONFIG_H", "-I.", "-Iinclude", "-Ilib",
                    pathlib.Path(__file__).resolve().with_name("replay_port.c"),
                    *tree.glob("vswitchd/*.o"), "ofproto/.libs/libofproto.a",
                    "lib/.libs/libsflow.a", "lib/.libs/libopenvswitch.a",
                    *tree.glob("lib/.libs/libopenvswitchavx512.a"), "lib/.libs/libopenvswitch.a",
                    *libraries[1].split(), "-o", program], cwd=tree, check=True)


class Switch:
    def __init__(self, folder: pathlib.Path) -> None:
        self.folder = folder
        self.environment = os.environ | {
            f"OVS_{kind}DIR": str(folder) for kind in ("RUN", "LOG", "DB", "SYSCONF")}
        self.megaflows = True

    def call(self, *command: object) -> str:
        return subprocess.run([str(word) for word in command], env=self.environment, check=True,
                              stdout=subprocess.PIPE, text=True).stdout

    @contextlib.contextmanager
    def daemon(self, *command: object) -> Iterator[int]:
        arguments = [*map(str, command), "-vconsole:err", "--pidfile"]
        with subprocess.Popen(arguments, env=self.environment) as process:
            try:
                yield process.pid
            finally:
                process.kill()

    def configure(self, *pairs: str) -> None:
        self.call("ovs-vsctl", "set", "Open_vSwitch", ".", *(f"other_config:{p}" for p in pairs))

    def counters(self) -> dict[str, int]:
        text = self.call("ovs-appctl", "dpif-netdev/pmd-stats-show").split("main thread")[0]
        return {name: int(count) for name, count in re.findall(r"^ +(.*): (\d+)$", text, re.M)}

    def warm_up(self) -> None:
        """Until a whole pass of the traffic needs next to no upcall."""
        for _ in range(100):
            self.call("ovs-appctl", "dpif-netdev/pmd-stats-clear")
            time.sleep(0.15)
            while (now := self.counters())["packets received"] < workloads.FLOWS:
                time.sleep(0.1)
            if now["miss with success upcall"] + now["miss with failed upcall"] < 100:
                return
        raise SystemExit("Open vSwitch's caches do not get warm")

    def apply(self, settings: Settings) -> None:
        if settings.megaflows != self.megaflows:
            self.call("ovs-appctl", f"upcall/{'en' if settings.megaflows else 'dis'}able-megaflows")
            self.call("ovs-appctl", "revalidator/purge")
            self.megaflows = settings.megaflows
        self.configure(f"emc-insert-inv-prob={100 if settings.emc else 0}",
                       f"smc-enable={str(settings.smc).lower()}")
        if has_avx512():
            self.call("ovs-appctl", "dpif-netdev/subtable-lookup-prio-set", "avx512_gather",
                      3 if settings.avx512 else 0)
            self.call("ovs-appctl", "dpif-netdev/dpif-impl-set",
                      "dpif_avx512" if settings.avx512 else "dpif_scalar")
            self.call("ovs-appctl", "dpif-netdev/miniflow-parser-set",
                      "study" if settings.avx512 else "scalar")
        self.warm_up()

    def measure(self, pid: int) -> Cost:
        thread = next(task.parent.name for task in pathlib.Path(f"/proc/{pid}/task").glob("*/comm")
                      if task.read_text().startswith("pmd"))

        def progress() -> tuple[int, int]:
            packets = self.counters()["packets received"]
            busy = pathlib.Path(f"/proc/{pid}/task/{thread}/schedstat").read_text().split()[0]
            return packets, int(busy)

        samples = self.folder / "perf.data"
        before = progress()
        self.call("perf", "record", "-q", "-B", "-N", "--no-bpf-event", "-e", "cpu-clock", "-F",
                  "5000", "-t", thread, "-o", samples, "sleep", "0.4")
        after = progress()
        whole = (after[1] - before[1]) / (after[0] - before[0])
        symbols = self.call("perf", "script", "-i", samples, "-F", "ip,sym").splitlines()
        classifying, parsing = (
            whole * sum(bool(kind.match(line.split()[1])) for line in symbols) / len(symbols)
            for kind in (CLASSIFYING, PARSING))
        return Cost(classifying, classifying + parsing, whole)

    def check_outputs(self, ports: list[int], sent: list[int]) -> None:
        """The same share of the packets must leave by each port as in Weir."""
        def read() -> list[list[int]]:
            texts = [self.call("ovs-ofctl", "dump-ports", "br", port) for port in ports]
            return [[int(count) for count in re.findall(r"x pkts=(\d+)", text)] for text in texts]

        before = read()
        time.sleep(1.5)
        counts = [(b[0] - a[0], b[1] - a[1]) for a, b in zip(before, read())]
        received = sum(count[0] for count in counts)
        for port, count in zip(ports, counts):
            if abs(count[1] / received - sent[port] / workloads.FLOWS) > 0.03:
                raise SystemExit(f"port {port} gets {count[1] / received:.0%} of the packets, and "
                                 f"{sent[port] / workloads.FLOWS:.0%} in Weir")


def has_avx512() -> bool:
    return "avx512_vpopcntdq" in pathlib.Path("/proc/cpuinfo").read_text()


@contextlib.contextmanager
def running(switch: Switch, program: pathlib.Path, workload: workloads.Workload) -> Iterator[int]:
    folder = switch.folder
    switch.call("ovsdb-tool", "create")
    with switch.daemon("ovsdb-server", f"--remote=punix:{folder}/db.sock"):
        switch.call("ovs-vsctl", "--retry", "--no-wait", "init")
        with switch.daemon(program, "--enable-dummy=system", "--disable-system",
                           "--disable-system-route") as pid:
            # The revalidators must never take a flow away, and should seldom run.
            switch.configure("pmd-cpu-mask=2", "max-idle=3600000", "max-revalidator=3600000",
                             "min-revalidate-pps=1", "flow-limit=1000000")
            switch.call("ovs-vsctl", "add-br", "br", "--", "set", "bridge", "br",
                        "datapath_type=dummy", "fail_mode=secure")
            switch.call("ovs-ofctl", "add-tlv-map", "br",
                        "{class=0x102,type=0x80,len=4}->tun_metadata0")
            switch.call("ovs-ofctl", "-O", "OpenFlow15", "add-groups", "br", folder / "groups")
            switch.call("ovs-ofctl", "-O", "OpenFlow15", "--bundle", "add-flows", "br",
                        folder / "flows")
            switch.call("ovs-appctl", "upcall/set-flow-limit", 1000000)
            for port in workload.ports:
                switch.call("ovs-vsctl", "add-port", "br", f"p{port}", "--", "set", "interface",
                            f"p{port}", "type=replay", f"ofport_request={port}",
                            f"options:file={folder}/{port}.frames")
            yield pid


def best_settings(name: str, switch: Switch, pid: int, megaflows: list[bool]) -> Settings:
    costs = {}
    for choice in itertools.product(megaflows, *[(True, False)] * 3):
        if (settings := Settings(*choice)).avx512 <= has_avx512():
            switch.apply(settings)
            costs[settings] = cost = switch.measure(pid)
            print(f"{name}: {settings}: {cost.classifying:.0f} ns, "
                  f"{cost.with_parsing:.0f} with parsing, {cost.whole:.0f} in all", flush=True)
    return min(costs, key=lambda settings: costs[settings].with_parsing)


def compare(name: str, workload: workloads.Workload, program: pathlib.Path, weir: pathlib.Path,
            folder: pathlib.Path, megaflows: list[bool]) -> None:
    folder.mkdir()
    for file, lines in (("groups", workload.groups), ("flows", workload.flows),
                        ("both", workload.groups + workload.flows), ("packets", workload.packets)):
        (folder / file).write_text("".join(line + "\n" for line in lines))
    switch = Switch(folder)

    def time_weir(*more: object) -> Any:
        return json.loads(switch.call("taskset", "-c", 1, weir, folder / "both", folder / "packets",
                                      workloads.BURST, *more))

    first = time_weir(folder)
    with running(switch, program, workload) as pid:
        best = best_settings(name, switch, pid, megaflows)
        switch.apply(best)
        switch.check_outputs(workload.ports, first["sent"])
        rows = []
        for _ in range(ROUNDS):
            cost = switch.measure(pid)
            switch.call("kill", "-STOP", pid)
            rates = time_weir()
            switch.call("kill", "-CONT", pid)
            switch.warm_up()
            keys, frames = 1e3 / rates["keys_mpps"], 1e3 / rates["frames_mpps"]
            rows.append((cost.classifying, keys, cost.classifying / keys,
                         cost.with_parsing, frames, cost.with_parsing / frames))
    medians = [statistics.median(column) for column in zip(*rows)]
    print(f"{name}: {len(workload.flows)} flows; Open vSwitch is best with {best}; Weir has "
          f"{first['paths']} paths under {first['masks']} masks, "
          f"and keys of {first['key_bytes']} bytes")
    for label, at in ("without parsing", 0), ("with parsing", 3):
        ratios = [row[at + 2] for row in rows]
        print(f"{name}, {label}: Open vSwitch {medians[at]:.1f} ns, Weir {medians[at + 1]:.1f} ns, "
              f"ratio {medians[at + 2]:.1f} ({min(ratios):.1f} to {max(ratios):.1f})", flush=True)


def main() -> None:
    makers = {"ovn": workloads.ovn, "classbench": workloads.classbench}
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tree", type=pathlib.Path)
    parser.add_argument("names", nargs="*", metavar="workload")
    parser.add_argument("--build", type=pathlib.Path, default=pathlib.Path("build"))
    parser.add_argument("--megaflows", choices=("on", "off"), help="try only such settings")
    arguments = parser.parse_args()
    megaflows = [arguments.megaflows == "on"] if arguments.megaflows else [True, False]
    if "WEIR_DATA" not in os.environ or not set(arguments.names) <= set(makers):
        parser.error("it needs WEIR_DATA, and its workloads are " + " and ".join(makers))
    with tempfile.TemporaryDirectory() as temporary:
        folder = pathlib.Path(temporary)
        link_switch(arguments.tree.resolve(), folder / "ovs-vswitchd")
        for name in arguments.names or makers:
            compare(name, makers[name](pathlib.Path(os.environ["WEIR_DATA"])),
                    folder / "ovs-vswitchd", arguments.build / "bench/pipeline_bursts",
                    folder / name, megaflows)


if __name__ == "__main__":
    main()
