"""`weir cache status` tells what the switches show, and both commands refuse bad usage."""

import re
import subprocess

from tests.proxy.bed import CAPACITY, Bed, flow_lines, host, host_flows
from tools.testbed.frames import frame
from tools.testbed.proxy import CACHE_ALL, WEIR
from tools.testbed.waiting import PATIENCE, free_port

SAMPLE = re.compile(r'(weir_cache_[a-z_]+)(\{(?:[a-z]+="[^"]*",?)+\})? (\S+)')


class Status(Bed):
    def load(self):
        """Sends 30 frames that hit and 10 that miss, and waits for them to be counted."""
        self.serve(*CACHE_ALL)
        self.add_flows(*host_flows(5))
        self.assertEqual(self.detours([(1, frame(dst=host(n))) for n in (0, 1, 2, 99)] * 10), 10)
        polled = self.proxy.status()["polls"] + 2
        self.proxy.wait_for(lambda: self.proxy.status()["polls"] >= polled, "two polls")

    def test_json(self):
        self.load()
        status = self.proxy.status()
        expected = {"ready": True, "rules": 5, "cached_rules": 5, "covers": 0, "installs": 5,
                    "capacity": CAPACITY, "usable_capacity": CAPACITY, "evictions": 0,
                    "entries": len(flow_lines(self.cached.edge)), "hit_packets": 30,
                    "miss_packets": 10, "hit_rate": 0.75}
        self.assertEqual({key: status[key] for key in expected}, expected)
        self.assertEqual(
            [(switch["target"], switch["role"], switch["state"]) for switch in status["switches"]],
            [(self.cached.edge.target, "hardware", "up"),
             *((bridge.target, "software", "up") for bridge in self.cached.links.values())])

    def test_text(self):
        self.load()
        text = self.proxy.report()
        self.assertRegex(text, r"75(\.0+)? ?%")
        for bridge in self.cached.edge, *self.cached.links.values():
            self.assertIn(bridge.target, text)

    def test_prometheus(self):
        self.load()
        text = self.proxy.report("--prometheus")
        types = dict(re.findall(r"^# TYPE (\S+) (\S+)$", text, re.MULTILINE))
        samples = {}
        for line in text.splitlines():
            if not line.startswith("#"):
                name, _, value = SAMPLE.fullmatch(line).groups()
                self.assertEqual(types[name], "counter" if name.endswith("_total") else "gauge")
                samples.setdefault(name.removeprefix("weir_cache_"), []).append(float(value))
        expected = {"rules": [5], "hit_packets_total": [30], "miss_packets_total": [10],
                    "hit_rate": [0.75], "switch_up": [1, 1, 1]}
        self.assertEqual({name: samples[name] for name in expected}, expected)

    def refused(self, *arguments):
        done = subprocess.run([WEIR, "cache", *arguments], capture_output=True, text=True,
                              timeout=PATIENCE, check=False)
        self.assertEqual((done.returncode, done.stdout), (2, ""), arguments)
        return done.stderr

    def test_status_without_a_proxy(self):
        nowhere = str(self.ovs.folder / "nowhere")
        self.assertIn(nowhere, self.refused("status", f"unix:{nowhere}"))
        self.assertIn("hw.mgmt", self.refused("status", self.cached.edge.target))

    def test_bad_usage(self):
        good = self.cached.options(CAPACITY)
        listen = ["--listen", f"punix:{self.cached.socket}"]
        cases = [
            ("--hardware", good[2:] + listen),
            ("--link", good[:-2] + listen),
            ("--listen", good),
            ("capacity", self.cached.options(3) + listen),
            ("101", good[:-1] + ["101:1"] + listen),
            ("udp:", good + ["--listen", "udp:1"]),
            ("--private-key", good + ["--listen", f"pssl:{free_port()}"]),
        ]
        for cause, options in cases:
            with self.subTest(cause):
                self.assertIn(cause, self.refused("serve", *options))

    def test_a_socket_in_use_is_not_taken_over(self):
        self.serve()
        self.add_flows(*host_flows(5))
        self.assertIn(str(self.cached.socket), self.refused(
            "serve", *self.cached.options(CAPACITY), "--listen", f"punix:{self.cached.socket}"))
        self.assertEqual(len(self.same_flows()), 5)
