"""Seeded random pipelines that Open vSwitch accepts, and frames that meet their matches.

No action writes the source port, so each frame is of a connection of its own.
"""

from itertools import count

from tests.support.switch_judge import PAYLOAD
from tools.testbed.frames import SYN, TCP, UDP, frame

PORTS = (1, 2, 3, 4)
TABLES = 5
GROUPS = 3
ADDRESSES = ("10.0.0.1", "10.0.0.2", "10.0.1.1")
FEATURES = ("control", "stack", "set", "groups", "vlan", "mpls", "conjunctions", "ct", "nat")


class RandomFlows:
    def __init__(self, random, features):
        self.random = random
        self.features = features
        self.pick = random.choice
        self.own_zones = count(10)
        self.groups = [self.group(n) for n in range(1, GROUPS + 1) if "groups" in features]
        self.flows = [flow for table in range(TABLES) for flow in self.table(table)]

    def frames(self, total):
        pick = self.pick
        return [frame(*pick([(pick(ADDRESSES), pick(ADDRESSES))] * 5 + [("fd00::1", "fd00::2")]),
                      protocol=pick((TCP, UDP)), sport=2000 + number, dport=pick((22, 80, 443)),
                      flags=SYN, ttl=pick((1, 2, 64, 64, 64)), eth_dst=pick((2, 3)),
                      vlans=pick(([], [], [5], [0x6007])), payload=PAYLOAD)
                for number in range(total)]

    def match(self):
        pick = self.pick
        family = pick(("", "ip", "ip", "tcp", "udp", "ipv6"))
        tests = [f"in_port={pick(PORTS)}", f"reg{pick((0, 1, 3))}={pick((0, 1, 2))}/3",
                 f"metadata={pick((0, 1))}/1", f"dl_dst=00:00:00:00:00:0{pick((2, 3))}",
                 pick(("vlan_tci=0", "dl_vlan=5", "vlan_tci=0x1000/0x1000"))]
        if family in ("ip", "tcp", "udp"):
            tests += [f"nw_src={pick(ADDRESSES)}", f"nw_dst={pick(ADDRESSES)}/{pick((24, 32))}"]
        if family in ("tcp", "udp"):
            tests += [f"tp_dst={pick((22, 80, 443))}"]
        if "set" in self.features:
            tests += [f"actset_output={pick(PORTS)}"]
        if "ct" in self.features:
            tests += [f"ct_mark={pick((0, 1, 2))}/3", f"ct_label={pick((0, 1))}/1",
                      f"ct_zone={pick((1, 2))}",
                      pick(("ct_state=-trk", "ct_state=+trk+new", "ct_state=+trk+dnat")
                           + (f"ct_state=+trk+new,ct_nw_dst={pick(ADDRESSES)}",)
                           * (family == "ip"))]
        return family, self.random.sample(tests, pick((0, 1, 1, 2)))

    def write(self, family):
        pick = self.pick
        writes = [f"load:{pick((0, 1, 2))}->reg{pick((0, 1, 3))}[0..1]",
                  f"set_field:{pick((1, 2))}/3->{pick(('xreg0', 'xxreg0', 'metadata'))}",
                  f"mod_dl_dst:00:00:00:00:00:0{pick((2, 3))}",
                  "set_field:00:00:00:00:f0:00/00:00:00:00:ff:00->eth_src",
                  "move:xxreg0[64..111]->eth_src[]", "move:eth_dst[0..39]->xreg0[0..39]",
                  "move:reg0[0..7]->xreg0[28..35]", "move:in_port[]->eth_src[16..31]"]
        if family:
            writes += [f"mod_nw_tos:{pick((4, 184))}", "mod_nw_ecn:1", "mod_nw_ttl:2",
                       "move:NXM_OF_IP_TOS[2..3]->reg1[0..1]"]
        if "ct" in self.features:  # a packet that is rewritten back would find its commits again
            return pick(writes)
        if family in ("ip", "tcp", "udp"):
            writes += [f"mod_nw_dst:{pick(ADDRESSES)}", "move:nw_src[]->nw_dst[]"]
        if family in ("tcp", "udp"):
            writes += [f"mod_tp_dst:{pick((22, 80))}"]
        return pick(writes)

    def output(self):
        ports = [f"output:{port}" for port in PORTS]
        return self.pick(ports * 2 + ["in_port", "flood", "output:9"])

    def connection(self, family, later):
        pick = self.pick
        arguments = [f"zone={pick((1, 2))}"]
        if pick((0, 1)):
            arguments += ["commit", pick(("", "exec(set_field:1/1->ct_mark)",
                                          "exec(set_field:2/2->ct_mark,set_field:1->ct_label)"))]
            if "nat" in self.features and family != "ipv6":
                arguments += [pick(("nat(dst=10.0.1.1:443)", "nat(src=10.0.0.2)"))]
                if "src" in arguments[-1]:  # in a shared zone, it might have to move the port
                    arguments[0] = f"zone={next(self.own_zones)}"
        elif "nat" in self.features:
            arguments += ["nat"]
        arguments += [f"table={pick(later)}"] if later else []
        return f"ct({','.join(filter(None, arguments))})"

    def action(self, family, later, nested):
        pick = self.pick
        choices = [self.write(family), self.write(family), self.output(), self.output()]
        choices += [f"resubmit(,{pick(later)})"] * 2 if later and "ct" not in self.features else []
        choices += ["dec_ttl"] if family else []
        if "control" in self.features:
            choices += [pick(("exit", "output:reg1[0..1]", f"load:{pick(PORTS)}->in_port[]",
                              "multipath(eth_src,0,modulo_n,2,0,reg0[0..1])",
                              "controller",
                              "bundle(eth_src,0,active_backup,ofport,members:9,3,2)"))]
            choices += [f"resubmit({pick(PORTS)},{pick(later)})"] if later else []
            choices += [f"clone({self.actions(family, later, True)})"] if not nested else []
        if "length" in self.features:  # the switch mishandles it with a stack or an action set
            choices += ["check_pkt_larger(66)->reg1[0]"]
        if "stack" in self.features:
            field = pick(("reg0[]", "reg1[0..1]", "eth_dst[]", "xreg0[16..47]", "eth_src[0..15]"))
            choices += [f"push:{field}", f"push:{field}", f"pop:{field}"]
        if "groups" in self.features:
            choices += [f"group:{pick(range(1, GROUPS + 1))}"] * (len(later) > 1)
        if "vlan" in self.features:
            choices += [pick(("push_vlan:0x8100,set_field:4103->vlan_vid", "push_vlan:0x88a8",
                              "push_vlan:0x8100,pop_vlan", "mod_vlan_vid:5", "mod_vlan_pcp:3",
                              "load:0->vlan_tci[]", "load:0x3009->vlan_tci[]"))] * 2
        if "mpls" in self.features and family in ("ip", "tcp", "udp"):
            inside = pick(("set_mpls_label:77", "dec_mpls_ttl", "push_mpls:0x8847", "set_mpls_tc:2",
                           "push_mpls:0x8847,set_mpls_ttl:9,pop_mpls:0x8847"))
            choices += [f"clone(push_mpls:0x8847,{inside},{self.output()})"]
        if "ct" in self.features and family and not nested:
            choices += [self.connection(family, ())] * 3 + ["ct_clear"]
        return pick(choices)

    def actions(self, family, later, nested=False):
        return ",".join(self.action(family, later, nested) for _ in range(self.pick((1, 2, 3, 4))))

    def action_set(self, family, ends):
        choices = [self.write(family), self.write(family), self.output(), self.output(), *ends]
        choices += ["dec_ttl"] if family else []
        choices += ["push_vlan:0x8100"] if "vlan" in self.features else []
        return ",".join(self.random.sample(choices, self.pick((1, 2, 3))))

    def instructions(self, family, tests, table):
        later = range(table + 1, TABLES)
        tagged = any(test in ("dl_vlan=5", "vlan_tci=0x1000/0x1000") for test in tests)
        parts = ["pop_vlan"] if tagged and self.pick((0, 1)) else []
        parts += [self.actions(family, later)]
        if "ct" in self.features and family and later and self.pick((0, 1, 1)):
            # A commit in the copy would be lost to the original, so that only leaves.
            return ",".join([*parts, self.connection(family, later), self.output()])
        if "set" in self.features:
            parts += self.pick(([], [], [], ["clear_actions"]))
            ends = ["group:1"] if "groups" in self.features else []
            parts += self.pick(([], [f"write_actions({self.action_set(family, ends)})"]))
            parts += self.pick(([], ["write_metadata:1/1"]))
        parts += [f"goto_table:{self.pick(later)}"] if later and self.pick((0, 1, 1)) else []
        return ",".join(parts)

    def group(self, number):
        kind = self.pick(("all", "select", "indirect", "ff"))
        ends = [f"group:{number + 1}"] if number < GROUPS else [f"resubmit(,{TABLES - 1})"]
        buckets = [(f"watch_port:{self.pick((9, 1))}," if kind == "ff" else "")
                   + f"actions={self.action_set('', ends)}"
                   for _ in range(1 if kind == "indirect" else self.pick((1, 2, 3)))]
        return f"group_id={number},type={kind},bucket=" + ",bucket=".join(buckets)

    def conjunctions(self, priorities):
        """Two or three at a priority would tie, so each has its own. They share matches."""
        pick = self.pick
        dimensions = ([f"nw_src={address}" for address in ADDRESSES],
                      [f"nw_dst={address}" for address in ADDRESSES], ["tcp", "udp"])
        for number in (1, 2, 3):
            priority, size = priorities.pop(), pick((2, 3))
            for index in range(size):
                for test in self.random.sample(dimensions[index], 2):
                    yield (priority, f"{'' if index == 2 else 'ip,'}{test}",
                           f"conjunction({number},{index + 1}/{size})")
            for _ in range(pick((0, 1, 2))):
                yield (priorities.pop(), f"conj_id={number},{pick(('ip', 'tcp', 'udp'))}",
                       f"mod_dl_src:00:00:00:00:00:0{number},{self.output()}")

    def table(self, table):
        priorities = self.random.sample(range(1, 200), 30)
        for index in range(self.pick((3, 5, 7))):
            family, tests = self.match() if index else (self.pick(("", "ip")), [])
            match = ",".join(filter(None, (family, *tests)))
            while (actions := self.instructions(family, tests, table)).count("push_vlan") > 1:
                pass  # the switch refuses a flow that might push a third tag
            yield (f"table={table},priority={priorities.pop() if index else 0},{match} "
                   f"actions={actions}")
        if "conjunctions" in self.features:
            for priority, match, actions in self.conjunctions(priorities):
                yield f"table={table},priority={priority},{match} actions={actions}"
