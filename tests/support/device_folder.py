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
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual(done.stderr.count(b"\n"), options.count("--assume"), done.stderr)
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


def tcp_packet(flow):
    """From "10.0.0.5 > 8.8.8.8:80", in which either port may be left out."""
    if ">" not in flow:
        return flow
    (source, sport, *_), (target, dport, *_) = (f"{end}:0".split(":") for end in flow.split(" > "))
    return f"tcp,nw_src={source},nw_dst={target},tp_src={sport},tp_dst={dport}"


def flow_of(packet):
    fields = dict(item.split("=") for item in packet.split(",") if "=" in item)
    return " > ".join(f"{fields.get('nw_' + end, '0.0.0.0')}:{fields.get('tp_' + end, 0)}"
                      .removesuffix(":0") for end in ("src", "dst"))


class RouterTest(ImportTest):
    def check(self, entry, expected):
        """An outcome is its fate, its node, the port of an exit, and any changed flow."""
        def brief(flow, trace):
            return ", ".join(sorted(
                f"{outcome['fate']} {outcome['node']}"
                + (f" {outcome['port']}" if outcome["fate"] == "exited" else "")
                + f" {flow_of(outcome['packet'])}" * (flow_of(outcome["packet"]) != flow)
                for outcome in trace["outcomes"])) + "?" * trace["uncertain"]
        traces = self.traces(entry, map(tcp_packet, expected))
        self.assertEqual({flow: brief(flow, trace) for flow, trace in zip(expected, traces)},
                         expected)

    def connects(self, entry, flow):
        done = weir("net", "trace", self.net, "-", "--from", entry, "--json", "--connection",
                    input=tcp_packet(flow).encode())
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads(done.stdout)["connects"]
