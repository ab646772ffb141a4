"""On the flows that a real OVN installs, a trace has just the frames that the switch sends."""

import itertools
import random
import unittest

from tests.support.command import CommandTest
from tests.support.switch_judge import PAYLOAD, Judge
from tools.testbed import ovn, ovs
from tools.testbed.frames import SYN, TCP, UDP, frame

SERVICE = "172.16.0.1"
ROUTED_SERVICE = "172.16.0.2"
FLOATING = "203.0.113.1"
SHARED = "198.51.100.1"


def number(mac):
    return int(mac.replace(":", ""), 16)


@unittest.skipIf(ovn.missing(), ovn.missing())
class RealOvn(CommandTest):
    """Switch 1 has clients, switch 2 servers behind ACLs, and switch 3 stands for the outside."""

    @classmethod
    def setUpClass(cls):
        daemons = cls.enterClassContext(ovs.OpenVswitch())
        network = ovn.Ovn(daemons)
        cls.clients, cls.servers, (cls.outside,) = (
            network.add_switch(switch, size) for switch, size in ((1, 2), (2, 3), (3, 1)))
        network.add_router((1, 2, 3))
        first, second, third = cls.servers
        network.nbctl([
            f"pg-add servers {first.name} {second.name}",
            "pg-add clients " + " ".join(host.name for host in cls.clients),
            "acl-add servers to-lport 1001 'outport == @servers && ip4' drop",
            "acl-add servers to-lport 1002 'outport == @servers && ip4.src == {10.1.0.1, 10.2.0.1, "
            f"{SHARED}}} && tcp.dst == {{80, 8080}}' allow-related",
            "acl-add clients from-lport 1001 'inport == @clients && udp.dst == 53' drop",
            f"lb-add web {SERVICE}:80 {first.address}:8080,{second.address}:8080 tcp",
            "ls-lb-add ls1 web", "ls-lb-add ls2 web",
            f"lb-add names {ROUTED_SERVICE}:80 {third.address}:5353 udp", "lr-lb-add router names",
            f"lr-nat-add router snat {SHARED} {cls.clients[1].address}",
            f"lr-nat-add router dnat_and_snat {FLOATING} {third.address}"])
        network.install_flows()
        cls.hosts = network.hosts
        cls.judge = Judge({host.port: network.wire(host.port) for host in cls.hosts})
        cls.addClassCleanup(cls.judge.close)
        daemons.run("ovs-ofctl", "-O", "OpenFlow15", "add-flow", ovn.BRIDGE, cls.judge.end_flow)
        cls.stem = daemons.folder / "dump"
        network.save(cls.stem)
        cls.source_ports = itertools.count(20000)

    def frame(self, host, address, **fields):
        near = next((other for other in self.hosts
                     if other.address == address and other.switch == host.switch), None)
        fields = {"eth_src": number(host.mac), "sport": next(self.source_ports), "flags": SYN,
                  "eth_dst": number(near.mac if near else ovn.gateway_mac(host.switch)), **fields}
        return frame(fields.pop("src", host.address), address, payload=PAYLOAD, **fields)

    def compare(self, host, frames):
        return self.judge.compare(self, host.port, frames, f"{self.stem}.flows",
                                  "--assume", "quiet", "--with", f"{self.stem}.groups",
                                  "--with", f"{self.stem}.ports")

    def outputs(self, host, address, **fields):
        trace, = self.compare(host, [self.frame(host, address, **fields)])
        return {int(outcome["port"]): outcome["packet"] for outcome in trace["outcomes"]
                if outcome["fate"] == "output"}

    def test_acls(self):
        server = self.servers[0]
        self.assertEqual(list(self.outputs(self.clients[0], server.address)), [server.port])
        self.assertEqual(self.outputs(self.clients[0], server.address, dport=23), {})
        self.assertEqual(self.outputs(self.outside, server.address), {})

    def test_the_load_balancer(self):
        outputs = self.outputs(self.clients[0], SERVICE)
        self.assertEqual(list(outputs), [server.port for server in self.servers[:2]])
        self.assertIn("tp_dst=8080", outputs[self.servers[0].port])

    def test_nat(self):
        server = self.servers[2]
        self.assertIn(f"nw_src={SHARED},",
                      self.outputs(self.clients[1], self.outside.address)[self.outside.port])
        self.assertIn(f"nw_dst={server.address},",
                      self.outputs(self.outside, FLOATING)[server.port])

    def test_random_packets(self):
        pick = random.Random(1).choice
        for host in self.hosts:
            addresses = [other.address for other in self.hosts] + [
                SERVICE, SERVICE, SHARED, "10.1.9.9", "192.0.2.1"]
            # From elsewhere, these would take more passes than the userspace datapath allows.
            if host == self.outside:
                addresses += [ROUTED_SERVICE, FLOATING]
            self.compare(host, [
                self.frame(host, pick(addresses), protocol=pick((TCP, TCP, UDP)),
                           dport=pick((53, 80, 80, 8080)), ttl=pick((1, 64, 64, 64, 64)),
                           **pick([{}] * 8 + [{"src": "10.1.0.9"}, {"eth_src": 7}, {"vlans": [3]},
                                              {"eth_dst": 0xFFFFFFFFFFFF}]))
                for _ in range(80)])
