"""The keys that each command prints, on inputs that bring out the optional ones."""

import json
import re
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from tools.testbed.namespaces import Namespace
from tools.testbed.proxy import Proxy

INPUTS = Path(__file__).parent / "inputs"

# Each form of output, and the further arguments of its runs.
RUNS = {
    "classify": ["limited.iptables packets"],
    "classify --summary": ["limited.iptables packets"],
    "lint": ["untidy.rules --max-listed 1", "limited.iptables --uncertain",
             "timed.acl --uncertain",
             "zones.flows --max-listed 1"],
    "diff": ["untidy.rules counted.flows --max-listed 1", "limited.iptables counted.flows",
             "zones.flows counted.flows --max-listed 1"],
    "exposure": ["limited.iptables"],
    "trace": ["limited.iptables packets"],
    "search": ["zones.flows --rule 4 --packets in_port=1"],
    "bench": ["counted.flows --engine hybrid,linear --workload all --seconds 0.004 --rounds 2",
              "counted.flows packets --pipeline --seconds 0.004 --rounds 2"],
    "net import": ["saved --output imported.net"],
    "net stats": ["ring.net"],
    "net classify": ["ring.net packets"],
    "net classify --summary": ["ring.net packets"],
    "net trace": ["ring.net packets --from a:outside",
                  "device.net packets --from gateway --connection --assume quiet"],
    "net verify": ["ring.net --policy ring.policy --changes ring.changes",
                   "ring.net --reach --from a:outside --to b --connection"],
    "net diff": ["ring.net rerouted.net --from a:outside"],
    "net probes": ["ring.net"],
    "net localize": ["ring.net ring.observations"],
    "net labels": ["ring.net"],
    "net bench": ["ring.net --engine auto,walk --seconds 0.004 --rounds 2"],
    "cache plan": ["counted.flows --capacity 2 --switches 2 --ternary --curve"],
}


def key_paths(value, path=""):
    """Such as "paths[].hops[].node", for every key at any depth."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}".lstrip(".")
            yield from key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, f"{path}[]")


def keys_in(form, json_lines):
    return {f"{form}: {path}" for line in json_lines.splitlines()
            for path in key_paths(json.loads(line))}


def of_files(program, forms=RUNS):
    facts = set()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(INPUTS, folder, dirs_exist_ok=True)
        Path(folder, "rerouted.net").write_text(
            (INPUTS / "ring.net").read_text().replace("10.2.0.0/16", "10.9.0.0/16"))
        for form in forms:
            for arguments in RUNS[form]:
                command = [Path(program).resolve(), *form.split(), *arguments.split(), "--json"]
                done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
                if done.returncode not in (0, 1):
                    raise RuntimeError(f"{form} {arguments} gave {done.returncode}: {done.stderr}")
                facts |= keys_in(form, done.stdout)
    return facts


def of_snapshot(program):
    """It is of a new and empty namespace."""
    with tempfile.TemporaryDirectory() as folder, closing(Namespace()) as host, host.entered():
        done = subprocess.run([program, "snapshot", folder, "--json"], capture_output=True)
    return keys_in("snapshot", done.stdout)


def of_proxy():
    """Also the names of its metrics. A proxy that waits for its switches gives them all."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--hardware", f"unix:{folder}/hardware", "--capacity", "50",
                   "--software", f"unix:{folder}/software", "--link", "101:1"]
        with closing(Proxy(Path(folder, "weir"), options)) as proxy:
            proxy.wait_for_switches("down", "down")
            samples = re.findall(r"^(\w+\S*) ", proxy.report("--prometheus"), re.MULTILINE)
            metrics = {re.sub(r'="[^"]*"', "", sample) for sample in samples}
            return (keys_in("cache status", proxy.report("--json")) |
                    {f"cache status --prometheus: {metric}" for metric in metrics})
