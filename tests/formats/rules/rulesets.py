"""Random firewalls, in the words of iptables and of nft."""

from tests.formats.rules.traffic import DSCPS, MACS, PORTS, TTLS

USER_CHAINS = 5
STATES = ("NEW", "ESTABLISHED", "RELATED", "INVALID")


class Maker:
    """`chancy` adds a condition that Weir does not model."""

    def __init__(self, rng, families, hook, stateful, chancy=False):
        self.rng, self.families, self.hook = rng, families, hook
        self.stateful, self.chancy = stateful, chancy

    def some(self, values, most=3):
        return self.rng.sample(values, self.rng.randint(1, most))

    def ports(self, dash):
        edges = sorted(self.rng.sample(PORTS, 6))
        return self.some([f"{edges[0]}{dash}{edges[1]}", str(edges[2]),
                          f"{edges[3]}{dash}{edges[4]}", str(edges[5])])

    def verdict(self, level, words):
        """Chains call only later ones, so there is no loop."""
        calls = [f"{verb} c{self.rng.randrange(level, USER_CHAINS)}"
                 for verb in (words[0], words[0], words[1]) if level < USER_CHAINS]
        return self.rng.choice(calls + list(words[2:]))


class Iptables(Maker):
    def negated(self, option):
        return "! " * (self.rng.random() < 0.3) + option

    def transport(self, family):
        rng, no = self.rng, self.negated
        protocol = rng.choice(("tcp", "tcp", "udp", "icmp", "other"))
        if protocol == "other":
            return no(f"-p {rng.choice(('tcp', 'udp', 253))}")
        if protocol == "icmp":
            message = f"{rng.choice(family.icmp_types)}{rng.choice(('', '/1'))}"
            return ("-p icmp " + no(f"--icmp-type {message}") if family.version == 4
                    else "-p ipv6-icmp " + no(f"--icmpv6-type {message}"))
        choices = [no(f"--{side}port {self.ports(':')[0]}") for side in "sd"]
        choices += ["-m multiport " + no(f"--{side}ports {','.join(self.ports(':'))}")
                    for side in ("s", "d", "")]
        if protocol == "tcp":
            choices += [no("--syn"), no("--tcp-flags SYN,ACK,FIN " + rng.choice(("ACK", "NONE")))]
        return f"-p {protocol} {rng.choice(choices)}"

    def rule(self, level, early):
        rng, no, family = self.rng, self.negated, self.families[0]
        module = "ttl" if family.version == 4 else "hl"
        conditions = [
            no("-s " + rng.choice((family.prefix(family.sources, rng),
                                   "%s/%s" % family.scattered(family.sources, rng)))),
            no(f"-d {family.prefix(family.targets, rng)}"),
            "-m iprange " + no(f"--src-range {family.span(family.sources, rng)}"),
            no(f"-i {rng.choice(('eth0', 'eth1', 'eth1+', 'eth+', 'wan'))}"),
            self.transport(family),
            rng.choice(("-m mac " + no(f"--mac-source {rng.choice(MACS)}"),
                        "-m dscp " + no(f"--dscp {rng.choice(DSCPS)}"))),
        ]
        if not early:
            conditions += [f"-m {module} --{module}-{rng.choice(('eq', 'lt', 'gt'))} {TTLS[1]}"]
            conditions += [no("-o out0")] * (self.hook == "forward")
        if self.stateful and not early:
            conditions += ["-m conntrack " + no(f"--ctstate {','.join(self.some(STATES))}")]
        if not self.stateful and family.version == 4 and rng.random() < 0.3:
            conditions += [no("-f")]
        conditions += ["-m statistic --mode random --probability 0.5"] * self.chancy
        return " ".join(rng.sample(conditions, rng.randint(2, 3)) + [self.verdict(
            level, ("-j", "-g", "-j ACCEPT", "-j ACCEPT", "-j DROP", "-j RETURN", ""))])

    def table(self, name, base, policy, size):
        chains = [base] + [f"c{number}" for number in range(USER_CHAINS)]
        return [f"*{name}", f":{base} {policy} [0:0]",
                *(f":{chain} - [0:0]" for chain in chains[1:]),
                *(f"-A {chain} {self.rule(level, name == 'raw')}"
                  for level, chain in enumerate(chains) for _ in range(size * (1 + (not level)))),
                "COMMIT"]

    def text(self):
        hook = self.hook.upper()
        return "\n".join(self.table("raw", "PREROUTING", "ACCEPT", 1)
                         + self.table("filter", hook, self.rng.choice(("ACCEPT", "DROP")), 5)
                         + self.table("security", hook, "ACCEPT", 1)) + "\n"


class Nft(Maker):
    def unequal(self):
        return "!= " * (self.rng.random() < 0.3)

    def listed(self, values):
        return values[0] if len(values) == 1 else "{ " + ", ".join(map(str, values)) + " }"

    def transport(self, family):
        rng, no = self.rng, self.unequal
        icmp = "icmp" if family.version == 4 else "icmpv6"
        ports = self.listed(self.ports("-"))
        return rng.choice((
            f"tcp dport {no()}{ports}", f"udp sport {no()}{ports}", f"tcp sport {no()}@ports",
            f"tcp dport {rng.choice(('<', '>', '<=', '>='))} {rng.choice(PORTS)}",
            f"meta l4proto {{ tcp, udp }} th dport {no()}{ports}",
            f"meta l4proto {no()}{rng.choice(('tcp', 'udp', 253))}",
            ("ip protocol " if family.version == 4 else "ip6 nexthdr ") + no() + "udp",
            f"{icmp} type {no()}{self.listed(self.some(family.icmp_types, 2))}",
            f"{icmp} code {no()}1",
            "tcp flags " + rng.choice(("syn", "fin,rst", "== syn", "!= ack", "! ack,fin",
                                       "syn / syn,ack", "!= syn / fin,syn", "{ syn, syn|ack }")),
        ))

    def rule(self, level, families, early):
        rng, no, family = self.rng, self.unequal, self.rng.choice(families)
        ip = "ip" if family.version == 4 else "ip6"
        address, mask = family.scattered(family.sources, rng)
        conditions = [
            f"{ip} saddr " + rng.choice((
                no() + family.prefix(family.sources, rng), no() + family.span(family.sources, rng),
                f"& {mask} {no() or '== '}{address}")),
            f"{ip} daddr {no()}{family.prefix(family.targets, rng)}",
            "iifname " + no() + rng.choice(('"eth1*"', '"eth*"', '"eth1"', '{ "wan", "eth0" }')),
            rng.choice((self.transport(family), self.transport(family),
                        f"{ip} daddr . tcp dport {no()}{{ {family.span(family.targets, rng)} . "
                        f"1-80, {family.prefix(family.targets, rng)} . 443 }}")),
            rng.choice((f"ether saddr {no()}{rng.choice(MACS)}",
                        f"{ip} dscp {no()}{self.listed(self.some(DSCPS))}")),
        ]
        if not early:
            conditions += [f"{ip} {'ttl' if ip == 'ip' else 'hoplimit'} < {rng.choice(TTLS)}"]
            conditions += [f"oif {no()}out0"] * (self.hook == "forward")
        if self.stateful and not early:
            states = [state.lower() for state in self.some(STATES)]
            conditions += ["ct state " + rng.choice((",".join(states), "! " + ",".join(states),
                                                     f"{no()}{self.listed(states)}"))]
        if not self.stateful and family.version == 4 and rng.random() < 0.3:
            conditions += [f"ip frag-off & 0x1fff {no() or '== '}0"]
        conditions += ["numgen random mod 2 0"] * self.chancy
        words = ("jump", "goto", "accept", "accept", "drop", "return", "continue")
        ending = self.verdict(level, words)
        if rng.random() < 0.1:
            ending = (f'iifname vmap {{ "eth0" : {self.verdict(level, words)}, '
                      f'"wan" : {self.verdict(level, words)} }}')
        return " ".join(rng.sample(conditions, rng.randint(2, 3)) + [ending])

    def table(self, name, families, base, size):
        lines = [f"table {name} {{", "set ports { type inet_service; flags interval; "
                 f"elements = {{ {', '.join(self.ports('-'))} }} }}"]
        for level, chain in enumerate(["base"] + [f"c{n}" for n in range(USER_CHAINS)]):
            lines += [f"chain {chain} {{", *[f"type filter hook {base};"] * (not level),
                      *(self.rule(level, families, "prerouting" in base)
                        for _ in range(size * (1 + (not level)))), "}"]
        return lines + ["}"]

    def text(self):
        policy = self.rng.choice(("accept", "drop"))
        four, six = self.families
        return "\n".join(
            self.table("ip early", [four], "prerouting priority 0", 1)
            + self.table("inet main", self.families, f"{self.hook} priority 0; policy {policy}", 5)
            + self.table("ip6 late", [six], f"{self.hook} priority 10", 1)) + "\n"
