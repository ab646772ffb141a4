"""Hosts send and receive as hosts do. The answers are those of the kernel, as in test_labs.py."""

import json

from tests.support.command import weir
from tests.support.device_folder import ImportTest, json_lines

PACKET = "tcp,nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_src=40000,tp_dst=80"


def host(name, number, *rules):
    address = {"family": "inet", "local": f"10.0.0.{number}", "prefixlen": 24, "scope": "global"}
    return {
        f"{name}/address": json.dumps([{"ifindex": 2, "ifname": "eth0", "flags": ["UP", "LOWER_UP"],
                                        "addr_info": [address]}]),
        f"{name}/route": json.dumps([{"dst": "10.0.0.0/24", "dev": "eth0", "flags": []},
                                     {"dst": "default", "dev": "eth0", "flags": [],
                                      "gateway": f"10.0.0.{3 - number}"}]),
        f"{name}/sysctl": "net.ipv4.ip_forward = 0\nnet.ipv4.conf.all.forwarding = 0\n"
                          "net.ipv4.conf.all.rp_filter = 0\nnet.ipv4.conf.eth0.rp_filter = 0\n",
        f"{name}/rules": "\n".join(("# saved", "*filter", *rules, "COMMIT", "")),
    }


class HostTest(ImportTest):
    def connection(self, sender=(), receiver=(), *options, packet=PACKET):
        self.load({**host("one", 1, *sender), **host("two", 2, *receiver)})
        done = weir("net", "trace", self.net, "-", "--from", "one", "--connection", "--json",
                    *options, input=packet.encode())
        self.assertEqual(done.returncode, 0, done.stderr)
        [self.last] = json_lines(done.stdout)
        ends = ", ".join(f"{end['fate']} {end['node']}" for end in self.last["ends"])
        return ends, self.last["connects"], self.last["uncertain"]

    def test_a_sender_meets_its_output_chain_and_not_its_forward_chain(self):
        self.assertEqual(self.connection([":FORWARD DROP"]), ("delivered two", True, False))
        self.assertEqual(self.connection(["-A OUTPUT -j REJECT"]), ("denied-out one", False, False))
        line = self.last["paths"][0]["hops"][0]["out_filter"]
        self.assertEqual((line["file"][-9:], line["line"]), ("one/rules", 3))

    def test_hosts_that_do_not_forward_are_certain(self):
        self.assertEqual(self.connection(), ("delivered two", True, False))
        ends, *rest = self.connection(packet=PACKET.replace("10.0.0.2", "192.0.2.1"))
        self.assertIn(ends, ("dropped two", "no-route two"))
        self.assertEqual(rest, [False, False])

    def test_a_dropped_reply_fails_the_connection(self):
        self.assertEqual(self.connection([":INPUT DROP"]), ("delivered two", False, False))
        self.assertEqual(self.last["replies"][0]["ends"], [{"fate": "denied-in", "node": "one"}])
        stateful = [":INPUT DROP", "-A INPUT -m conntrack --ctstate ESTABLISHED -j ACCEPT"]
        self.assertEqual(self.connection(stateful), ("delivered two", True, False))

    def test_an_unknown_reaches_only_the_packets_that_meet_it(self):
        limited = [":INPUT DROP", "-A INPUT -p udp -j ACCEPT",
                   "-A INPUT -p tcp -m limit --limit 5/sec -j ACCEPT"]
        self.assertEqual(self.connection((), limited), ("delivered two, denied-in two", True, True))
        self.assertEqual([doubt["line"] for doubt in self.last["doubts"]], [5])
        done = weir("net", "classify", self.net, "-", "--json",
                    input=f"{PACKET}\n{PACKET.replace('tcp', 'udp')}".encode())
        self.assertEqual(["uncertain" in line for line in json_lines(done.stdout)], [True, False])
        self.assertEqual(self.connection((), limited, packet=PACKET.replace("tcp", "udp")),
                         ("delivered two", True, False))
        self.assertEqual(self.connection((), limited, "--assume", "quiet"),
                         ("delivered two", True, False))
        self.assertEqual(self.last["assumed"], ["quiet"])

    def test_the_folder_of_one_host_is_one_node_whatever_its_firewall_is_called(self):
        files = host("one", 1, ":OUTPUT DROP")
        self.load({name.removeprefix("one/").replace("rules", "fw"): text
                   for name, text in files.items()})
        [node] = self.statements("node")
        self.assertEqual(self.ends(node, PACKET), f"denied-out {node}")

    def test_a_host_takes_live_route_changes(self):
        self.load({**host("one", 1), **host("two", 2)})
        packet = "udp,nw_src=10.0.0.1,nw_dst=192.0.2.1"
        changes = ("add two route 192.0.2.0/24 local", "add one route 192.0.2.0/25 drop",
                   "add one route 192.0.2.0/25 eth0@-", "add one route 192.0.2.0/25 eth0@two",
                   "delete one route 192.0.2.0/25", "delete one route 0.0.0.0/0")
        lines = [line for change in changes for line in (change, packet)]
        self.assertEqual([trace["ends"][0]["fate"] for trace in self.traces("one", lines)],
                         ["delivered", "dropped", "exited", "delivered", "delivered", "no-route"])
        done = weir("net", "classify", self.net, "-", "--json", input="\n".join(lines).encode())
        behaviors = [line["behavior"] for line in json_lines(done.stdout)]
        self.assertEqual([behaviors.index(one) for one in behaviors], [0, 1, 2, 0, 0, 5])

    def test_a_switch_joins_hosts_once_it_is_linked(self):
        self.load({**host("one", 1), **host("two", 2),
                   "sw/flows": "in_port=1,tcp,tp_dst=80 actions=mod_tp_dst:81,output:2\n"})
        text = self.net.read_text().replace("link one eth0 two eth0", "")
        self.net.write_text(text + "link one eth0 sw 1\nlink two eth0 sw 2\n")
        self.assertEqual(self.trace("one", PACKET)["outcomes"], [
            {"fate": "delivered", "node": "two", "port": None, "packet": PACKET[:-1] + "1"}])
