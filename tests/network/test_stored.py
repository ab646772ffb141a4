"""Networks that earlier releases wrote, and the answers that those gave. Never write them anew."""

import hashlib
from pathlib import Path

from tests.support.command import CommandTest, weir
from tests.support.device_folder import hops_of, json_lines

STORED = Path("tests/network/stored")
ENTRIES = ("border:GigabitEthernet0/0", "border:GigabitEthernet0/2", "gateway:guests", "gateway")


def run(command, *arguments):
    done = weir("net", command, *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json_lines(done.stdout)


def answers(network):
    packets = STORED / "branch.packets"
    lines = [f"{found['behavior']} {'uncertain' in found}"
             for found in run("classify", network, packets)]
    for entry in ENTRIES:
        for trace in run("trace", network, packets, "--from", entry):
            lines += [" ".join((path["fate"], *(f"{a}:{b}>{c}" for a, b, c in hops_of(path)),
                                str(trace["uncertain"]))) for path in trace["paths"]]
    counts = run("stats", network)[0]
    return lines + [f"{key} {value}" for key, value in counts.items() if "bytes" not in key]


class StoredTest(CommandTest):
    def test_files_of_release_0_1_give_its_answers(self):
        expected = (STORED / "branch.answers").read_text().splitlines()
        self.assertEqual(answers(STORED / "branch.net"), expected)
        self.assertEqual(answers(STORED / "branch.weir"), expected)

    def test_a_plain_network_is_still_compiled_to_format_1(self):
        weir("net", "compile", STORED / "branch.net", "-o", self.folder / "again")
        self.assertEqual((self.folder / "again").read_bytes()[8], 1)

    def test_format_2(self):
        stored = (STORED / "format2.weir").read_bytes()
        self.assertEqual(hashlib.sha256(stored).hexdigest(),
                         "ef9c4df74747c23e0ab025ba3c4bb48a68f1bce02af64bd76aeae11d651027fe")
        self.assertEqual(stored[8], 2)
        weir("net", "compile", STORED / "format2.net", "-o", self.folder / "again")
        self.assertEqual((self.folder / "again").read_bytes()[8], 2)
        packet = self.file("packet", "tcp,nw_src=10.1.0.5,nw_dst=10.2.0.9,tp_src=5,tp_dst=80")
        for network in (STORED / "format2.weir", STORED / "format2.net", self.folder / "again"):
            [trace] = run("trace", network, packet, "--from", "left:lan", "--connection")
            self.assertEqual(trace["outcomes"], [
                {"fate": "exited", "node": "switch", "port": "2",
                 "packet": "tcp,nw_src=10.9.0.1,nw_dst=10.2.0.9,tp_src=5,tp_dst=8080"}])
            self.assertEqual((trace["connects"], trace["assumed"]), (True, ["quiet"]))
            hops = trace["paths"][0]["hops"]
            self.assertEqual(hops[0]["packet"],
                             "udp,nw_src=192.0.2.1,nw_dst=192.0.2.2,tp_src=49152,tp_dst=4789")
            self.assertEqual([(line["file"], line["line"]) for line in hops[-1]["lines"]],
                             [("flows", 2)])
