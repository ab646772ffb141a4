"""Switches, the controller and the proxy itself fail, and no verdict changes."""

import socket
from contextlib import closing
from unittest.mock import patch

from tests.proxy.bed import CAPACITY, Bed, flow_lines, host, host_flows
from tests.proxy.policy import Policy
from tools.testbed.client import Client
from tools.testbed.frames import frame
from tools.testbed.messages import Flag, Port, Type, apply, flow_mod, output
from tools.testbed.ovs import OpenVswitch
from tools.testbed.relay import Relay
from tools.testbed.switch import FIRST_LINK
from tools.testbed.waiting import PATIENCE, is_listening, wait_for

ALL_UP = "up", "up", "up"


class Faults(Bed):
    @classmethod
    def software_daemons(cls):
        """Each can be killed without the hardware switch, and the reverse."""
        cls.daemons = [cls.enterClassContext(OpenVswitch()) for _ in range(2)]
        return cls.daemons

    def start(self, *options, **where):
        self.serve(*options, **where)
        self.policy = Policy(7, 4 * CAPACITY)
        self.commit(*self.policy.install())
        self.exercise()

    def sweep(self):
        self.same_frames(self.policy.frames(self.policy.headers))

    def exercise(self):
        for _ in range(10):
            self.policy.drift()
            self.commit(self.policy.change())
            self.same_frames(self.policy.frames(self.policy.pick(20)))
        self.sweep()

    def same_rules(self):
        return self.alike(lambda side: flow_lines(side.switch, "--no-stats"))

    def test_table_full_shrinks_the_cache(self):
        self.cached.edge.limit_table(CAPACITY * 2 // 3)
        self.start()
        self.proxy.wait_for(
            lambda: self.sweep() or self.proxy.status()["usable_capacity"] < CAPACITY,
            "the cache to shrink")
        self.exercise()
        self.add_flows(*(f"priority=0xffff,{flow}" for flow in host_flows(300)[290:295]))
        self.heat([(1, frame(dst=host(n))) for n in range(290, 295)] * 4)
        self.same_counters()

    def test_a_software_switch_dies_and_returns(self):
        self.start()
        # The second round shows that the one that returned was given every rule it needs.
        for link, daemon in enumerate(self.daemons, FIRST_LINK):
            self.same_counters()
            daemon.kill()
            try:
                self.proxy.wait_for_switches(
                    "up", *("down" if other == link else "up" for other in self.cached.links))
                with patch.dict(self.cached.links):
                    del self.cached.links[link]
                    self.connect()
                    self.exercise()
            finally:
                daemon.start()
                wait_for(lambda: is_listening(self.cached.links[link].socket), "the bridge")
            self.proxy.wait_for_switches(*ALL_UP)
            self.connect()
            self.exercise()
        self.same_counters()

    def test_the_only_software_switch_dies_and_returns(self):
        self.enterContext(patch.dict(self.cached.links))
        del self.cached.links[FIRST_LINK + 1]
        self.start()
        self.same_counters()
        self.daemons[0].kill()
        try:
            self.proxy.wait_for_switches("up", "down")
            change = self.policy.change()
            self.reference.client.commit([change])
            self.subject.client.send(change)
        finally:
            self.daemons[0].start()
        self.assertEqual(self.subject.client.attempt(), [])
        self.proxy.wait_for_switches("up", "up")
        self.connect()
        self.exercise()
        self.same_counters()

    def test_a_software_switch_that_hangs_is_given_up(self):
        self.start("--probe-interval", "1")
        with self.daemons[0].frozen(), patch.dict(self.cached.links):
            del self.cached.links[FIRST_LINK]
            self.commit(self.policy.change())
            self.proxy.wait_for(lambda: self.proxy.status()["switches"][1]["state"] != "up",
                                "the silent switch to be given up")
            self.connect()
            self.exercise()
        self.proxy.wait_for_switches(*ALL_UP)
        self.connect()
        self.exercise()
        self.same_counters()

    def test_the_hardware_connection_is_cut(self):
        def plug():
            return self.enterContext(closing(
                Relay(self.ovs.folder / "relay", self.cached.edge.socket)))
        relay = plug()
        self.start(hardware=relay.target)
        relay.close()
        self.proxy.wait_for_switches("down", "up", "up")
        self.sweep()
        plug()
        self.proxy.wait_for_switches(*ALL_UP)
        self.connect()
        self.exercise()
        self.same_counters()

    def test_the_hardware_comes_back_empty(self):
        self.start()
        self.same_counters()
        rules = self.same_rules()
        self.connections.close()
        self.ovs.kill()
        self.proxy.wait_for_switches("down", "up", "up")
        self.ovs.start()
        for bridge in self.plain.edge, self.cached.edge:
            wait_for(lambda: is_listening(bridge.socket), "the bridge")
        self.proxy.wait_for_switches(*ALL_UP)
        for daemon, bridge in zip(self.daemons, self.cached.links.values()):
            wait_for(lambda: ": connected" in daemon.run(
                "ovs-appctl", "netdev-dummy/conn-state", f"{bridge.name}-1"), "the link")
        self.plain.add_flows(rules)
        self.connect()
        self.exercise()
        self.assertEqual(len(self.same_rules()), len(self.policy.rules))

    def test_the_controller_comes_late_and_reconnects(self):
        address = self.ovs.folder / "controller"
        self.serve("--controller", f"unix:{address}")
        listener = self.enterContext(socket.create_server(str(address), family=socket.AF_UNIX))
        listener.settimeout(PATIENCE)
        for visit in range(2):
            with Client(listener.accept()[0]) as controller:
                self.assertEqual(controller.totals()[2], visit)
                actions = apply(output(2), output(Port.CONTROLLER))
                controller.commit([flow_mod({"eth_dst": visit}, actions)])
                self.subject.traffic.exchange([(1, frame(eth_dst=0))])
                controller.expect(Type.PACKET_IN)
            self.assertEqual(self.subject.traffic.exchange([(1, frame(eth_dst=visit))]),
                             [(2, frame(eth_dst=visit))])

    def test_traffic_flows_while_the_proxy_is_dead_and_it_loses_no_rule(self):
        self.start()
        self.ofctl("add-group", "group_id=1,type=all,bucket=output:2,bucket=output:3")
        self.add_flows("priority=0,cookie=9,hard_timeout=900,send_flow_rem,actions=group:1")
        for _ in range(2):
            self.commit(*(self.policy.change() for _ in range(10)))
            self.proxy.kill()
            self.sweep()
            self.serve()
            self.assertEqual(len(self.same_rules()), len(self.policy.rules) + 1)
            self.exercise()

    def test_a_restart_does_not_bring_back_what_a_stale_switch_holds(self):
        self.start()
        with self.daemons[0].frozen():
            self.proxy.kill()
            self.proxy = self.cached.launch(CAPACITY, "--probe-interval", "1")
            self.addCleanup(self.proxy.close)
            self.proxy.wait_for(lambda: is_listening(self.cached.socket), "the proxy")
            changes = [self.policy.change() for _ in range(30)]
            self.reference.client.commit(changes)
            with self.cached.connect() as client:
                client.commit(changes)
            self.proxy.kill()
        self.serve()
        self.assertEqual(len(self.same_rules()), len(self.policy.rules))
        self.exercise()

    def test_timeouts_outlive_a_restart(self):
        self.serve()
        self.cached.add_flows(["hard_timeout=1,ip,actions=2", "idle_timeout=1,arp,actions=2",
                               "ipv6,actions=2"])
        self.proxy.kill()
        self.serve()
        self.proxy.wait_for(lambda: self.subject.client.totals()[2] == 1, "two rules to expire")

    def test_traffic_flows_while_the_proxy_restarts(self):
        self.start()
        self.proxy.kill()
        self.proxy = self.cached.launch(CAPACITY)
        self.addCleanup(self.proxy.close)
        self.proxy.wait_for(lambda: self.sweep() or (
            is_listening(self.cached.socket) and self.proxy.status()["ready"]), "the proxy")
        self.sweep()

    def test_a_kill_amid_flow_mods_keeps_those_that_a_barrier_confirmed(self):
        self.serve()
        rules = [flow_mod({"eth_dst": n}, apply(output(2)), flags=Flag.SEND_FLOW_REMOVED)
                 for n in range(3000)]
        self.commit(*rules[:1000])
        self.subject.client.stream.sendall(b"".join(rule.encode() for rule in rules[1000:]))
        self.proxy.kill()
        self.serve()
        confirmed = set(flow_lines(self.plain, "--no-stats"))
        self.assertEqual(confirmed - set(flow_lines(self.cached, "--no-stats")), set())
        self.assertEqual(len(self.same_frames([(1, frame(eth_dst=n)) for n in range(0, 1000, 9)])),
                         112)
