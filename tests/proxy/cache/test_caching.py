"""Busy rules reach the hardware, and take no traffic from the rules above them."""

from tests.proxy.bed import CAPACITY, Bed, flow_lines, host, host_flows
from tools.testbed.client import Client
from tools.testbed.frames import ACK, PSH, SYN, frame
from tools.testbed.waiting import dial


def to_hosts(numbers):
    return [(1, frame(dst=host(number))) for number in numbers]


def later_fragment(data):
    return data[:20] + (100).to_bytes(2) + data[22:]


class Caching(Bed):
    def setUp(self):
        super().setUp()
        self.serve()
        # These take the free room, so that a rule has to earn its place.
        self.add_flows(*host_flows(4 * CAPACITY))

    def check(self, *cases):
        """Each case is a frame and its ports, which hold whichever frame is the busy one."""
        def verdicts():
            self.assertEqual([self.same_ports([(1, data)]) for data, _ in cases],
                             [ports for _, ports in cases])
        verdicts()
        for data, ports in cases:
            if ports:
                self.heat([(1, data)] * 8)
                verdicts()
        self.same_counters()

    def test_a_vlan_rule_above_a_port_rule(self):
        self.add_flows("priority=110,in_port=1,dl_vlan=10,actions=output:2",
                       "priority=100,in_port=1,actions=output:3")
        self.check((frame(), [3]), (frame(vlans=[10]), [2]), (frame(vlans=[11]), [3]))

    def test_an_irrelevant_rule_changes_nothing(self):
        self.add_flows("priority=201,tcp,tp_dst=80,tcp_flags=+psh,actions=drop")
        cases = [(frame(flags=SYN), []), (frame(flags=PSH | ACK), [])]
        self.check(*cases)
        self.add_flows("priority=200,tcp,tcp_flags=+psh,actions=output:2")
        self.check(*cases, (frame(dport=81, flags=PSH | ACK), [2]))

    def test_priority_decides_not_specificity(self):
        self.add_flows("priority=20,ip,nw_src=192.0.2.0/24,actions=drop",
                       "priority=10,ip,nw_src=192.0.2.3,actions=output:2",
                       "priority=5,tcp,actions=output:3")
        self.check((frame("192.0.2.3"), []), (frame("192.0.3.3"), [3]))

    def test_nested_ipv6_prefixes(self):
        self.add_flows("priority=48,ipv6,ipv6_dst=2001:db8:1::/48,actions=output:2",
                       "priority=64,ipv6,ipv6_dst=2001:db8:1:1::/64,actions=output:3")
        self.check((frame("2001:db8::1", "2001:db8:1:2::1"), [2]),
                   (frame("2001:db8::1", "2001:db8:1:1::1"), [3]))

    def test_a_later_fragment_has_no_ports(self):
        self.add_flows("priority=30,tcp,tp_dst=80,actions=output:2",
                       "priority=20,ip,ip_frag=later,actions=output:3",
                       "priority=10,ip,actions=output:4")
        self.check((frame(dport=81), [4]), (frame(), [2]), (later_fragment(frame()), [3]))

    def test_a_chain_of_dependencies(self):
        """The busy rule overlaps only its neighbor, but the neighbor's cover must not hide more."""
        lengths = range(9, 33)
        self.add_flows(*(f"priority={n},ip,nw_dst=128.0.0.0/{n},actions=output:{2 + n % 3}"
                         for n in lengths))
        addresses = [(1 << 31 | 1 << 31 >> n).to_bytes(4) for n in lengths]
        frames = [(1, frame(dst=".".join(map(str, address)))) for address in addresses]
        for busy in 0, 12, 23:
            self.heat([frames[busy]] * 8)
            self.assertEqual(len(self.same_frames(frames)), len(frames))
        self.same_counters()

    def test_a_rule_added_above_a_cached_one_wins_at_once(self):
        self.add_flows("priority=10,ip,actions=output:2")
        self.heat([(1, frame())] * 8)
        self.add_flows("priority=11,tcp,tp_dst=22,actions=output:3")
        self.assertEqual(self.same_ports([(1, frame()), (1, frame(dport=22))]), [2, 3])

    def test_a_tie_falls_the_same_way_whichever_rule_is_busy(self):
        self.cached.add_flows(["priority=7,tcp,tp_dst=80,actions=output:2",
                               "priority=7,tcp,tp_src=40000,actions=output:3"])
        traffic, both = self.subject.traffic, [(1, frame())]
        first = traffic.exchange(both)
        for busy in frame(dport=81), frame(sport=1):
            enough = self.proxy.status()["polls"] + 10
            while self.proxy.status()["polls"] < enough:
                traffic.exchange([(1, busy)] * 16)
                self.assertEqual(traffic.exchange(both), first)

    def test_the_cache_follows_the_traffic(self):
        for start in 50, 100, 140, 50:
            self.heat(to_hosts(range(start, start + CAPACITY // 3)) * 3)
        self.same_counters()

    def test_a_thin_spray_does_not_evict_busy_rules(self):
        busy = to_hosts(range(150, 160)) * 5
        self.heat(busy)
        for start in range(0, 150, 5):
            self.same_frames(to_hosts(range(start, start + 5)))
            self.assertEqual(self.detours(busy), 0)

    def test_the_capacity_counts_every_entry(self):
        self.cached.edge.limit_table(10 * CAPACITY)
        hardware = self.enterContext(Client(dial(self.cached.edge.socket)))
        for start in range(0, 3 * CAPACITY, 10):
            self.same_frames(to_hosts(range(start, start + CAPACITY)))
            self.assertLessEqual(hardware.totals()[2], CAPACITY)
        self.assertGreater(len(flow_lines(self.cached.edge)), CAPACITY // 2)

    def test_misses_are_shared_among_the_software_switches(self):
        hardware = self.enterContext(Client(dial(self.cached.edge.socket)))
        frames = [(1 + n % 4, frame(dst=host(n))) for n in range(4 * CAPACITY)]

        def is_balanced():
            before = hardware.port_counts()
            missed = self.detours(frames)
            after = hardware.port_counts()
            return all(after[link].sent - before[link].sent > missed / 4
                       for link in self.cached.links)
        self.proxy.wait_for(is_balanced, "each software switch to take a share")
