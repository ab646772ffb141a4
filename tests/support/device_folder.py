"""Imports folders that a test makes, and traces packets through the result."""

import json

from tests.support.command import CommandTest, weir


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def hops_of(path):
    return [(hop["node"], hop["in_port"], hop["out_port"]) for hop in path["hops"]]


class ImportTest(CommandTest):
    def setUp(self):
        super().setUp()
        self.net = self.folder / "imported.net"
        self.made = 0

    def save(self, files):
        self.made += 1
        folder = self.folder / f"saved{self.made}"
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            self.file(folder / name, content)
        return folder

    def load(self, files, *options):
        """Imports a folder, or files by name, and returns the account."""
        folder = self.save(files) if isinstance(files, dict) else files
        done = weir("net", "import", folder, "-o", self.net, "--json", *options)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        self.account = json_lines(done.stdout)
        return self.account

    def refusal(self, files, *options):
        folder = self.save(files)
        done = weir("net", "import", folder, *options)
        self.assertEqual((done.returncode, done.stdout), (2, b""))
        return done.stderr.decode().splitlines()[-1].replace(f"{folder}/", "")

    def items(self, kind):
        return [item for item in self.account if item["item"] == kind]

    def total(self, kind, what):
        return sum(item["count"] for item in self.items(kind) if item["what"] == what)

    def statements(self, word):
        """The statements of one kind in the network, without their origins."""
        return [line.split(" @ ")[0].removeprefix(word + " ")
                for line in self.net.read_text().splitlines() if line.startswith(word + " ")]

    def traces(self, entry, packets, net=None):
        done = weir("net", "trace", net or self.net, "-", "--from", entry, "--json",
                    input="\n".join(packets).encode())
        self.assertEqual(done.returncode, 0, done.stderr)
        return json_lines(done.stdout)

    def trace(self, entry, packet):
        return self.traces(entry, [packet])[0]

    def ends(self, entry, packet):
        """As "exited a", with a question mark behind each if the answer is uncertain."""
        if "=" not in packet:
            packet = f"ipv6,ipv6_dst={packet}" if ":" in packet else f"ip,nw_dst={packet}"
        trace = self.trace(entry, packet)
        return ", ".join(sorted(f"{end['fate']} {end['node']}" + "?" * trace["uncertain"]
                                for end in trace["ends"]))
