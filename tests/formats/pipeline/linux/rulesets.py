"""Random rule sets for iptables, over the matches and targets that are modelled."""

from tests.formats.pipeline.nft.host import ICMP, TCP, UDP, Packet

PORTS = 22, 53, 80, 8080
CHAINS = {
    "raw": ("PREROUTING", "OUTPUT"),
    "mangle": ("PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING"),
    "nat": ("PREROUTING", "INPUT", "OUTPUT", "POSTROUTING"),
    "filter": ("INPUT", "FORWARD", "OUTPUT")
}
# By family: the host's own, a neighbor on each of its links, and others.
ADDRESSES = {
    False: (("192.0.2.1", "10.0.1.1"), ("192.0.2.7", "10.0.1.9"), ("10.0.2.5", "198.51.100.3",
                                                                   "203.0.113.200")),
    True: (("2001:db8::1", "2001:db8:1::1"), ("2001:db8::7", "2001:db8:1::9"), ("2001:db8:5::5",
                                                                                "2001:db8:6::3"))
}


def ipsets(six):
    _, near, far = ADDRESSES[six]
    family, wide, narrow = ("inet6", 32, 64) if six else ("inet", 8, 24)
    return (f"create hosts hash:ip family {family}\nadd hosts {near[0]}\nadd hosts {far[0]}\n"
            f"create nets hash:net family {family}\nadd nets {near[1]}/{wide}\n"
            f"add nets {far[0]}/{narrow} nomatch\n"
            f"create services hash:ip,port family {family}\nadd services {near[1]},udp:53\n"
            f"add services {far[1]},tcp:80\ncreate ports bitmap:port range 0-9000\nadd ports 22\n"
            "create both list:set\nadd both hosts\nadd both nets\n")


def draw_packets(rng, six, count):
    own, near, far = ADDRESSES[six]
    packets = []
    for _ in range(count):
        destination = rng.choice(own + near + far)
        if rng.random() < 0.25:
            packets.append(Packet("", rng.choice(own), destination, UDP, rng.choice(PORTS)))
        else:
            packets.append(
                Packet(rng.choice(("eth0", "eth1")),
                       rng.choice(near + far),
                       destination,
                       rng.choice((TCP, UDP, UDP, ICMP)),
                       rng.choice(PORTS),
                       ttl=rng.choice((5, 6, 64)),
                       dscp=rng.choice((0, 10)),
                       mac=rng.choice((1, 2))))
    return packets


class Maker:

    def __init__(self, rng, six):
        self.rng, self.six = rng, six
        self.own, self.near, self.far = ADDRESSES[six]

    def no(self, option):
        return "! " * (self.rng.random() < 0.3) + option

    def matches(self, table, hook):
        pick, no = self.rng.choice, self.no
        address = pick(self.own + self.near + self.far)
        hops = "hl" if self.six else "ttl"
        found = [
            no(f"-s {address}"),
            no(f"-d {address}/{64 if self.six else 24}"),
            "-m mark " + no(f"--mark {pick((7, '1/1', '4/6', 0))}"),
            "-m connmark " + no(f"--mark {pick((7, '1/1', 0))}"),
            "-m conntrack " +
            no(f"--ctstate {pick(('NEW', 'INVALID', 'UNTRACKED', 'DNAT', 'SNAT'))}"),
            "-m conntrack " + no(f"--ct{pick(('orig', 'repl'))}{pick(('src', 'dst'))} {address}"),
            "-m conntrack --ctproto 17 " +
            no(f"--ct{pick(('origdst', 'replsrc'))}port {pick(PORTS)}"),
            f"-m conntrack --ctdir {pick(('ORIGINAL', 'REPLY'))}",
            "-m addrtype " + no(f"--{pick(('src', 'dst'))}-type {pick(('LOCAL', 'UNICAST'))}"),
            "-m set " +
            no("--match-set " +
               pick(("hosts src", "nets dst", "services dst,dst", "ports dst", "both src"))),
            f"-m {hops} --{hops}-{pick(('eq', 'lt', 'gt'))} 5",
            "-m dscp " + no("--dscp 10"),
            f"-m iprange {no('--dst-range')} {self.own[0]}-{self.near[0]}",
        ]
        if hook in ("PREROUTING", "INPUT", "FORWARD"):
            found += [no(f"-i eth{pick('01')}")]
        if hook in ("FORWARD", "OUTPUT", "POSTROUTING"):
            found += [no(f"-o {pick(('eth0', 'eth1', 'lo'))}")]
        if hook in ("OUTPUT", "POSTROUTING"):
            found += [
                "-m owner " + no(pick(("--uid-owner 0", "--gid-owner 5-9", "--socket-exists")))
            ]
        if hook == "PREROUTING" and table in ("raw", "mangle"):
            found += [f"-m rpfilter {pick(('', '--invert', '--loose', '--validmark'))}"]
        return found

    def targets(self, table, hook):
        pick = self.rng.choice
        to = pick(self.near + self.own[:1] + self.far[:1])
        with_port = f"[{to}]:80" if self.six else f"{to}:80"
        marks = [
            f"MARK --{pick(('set', 'or', 'xor', 'and'))}-mark {pick((7, 1, 6))}",
            "MARK --set-mark 7", f"CONNMARK --set-xmark {pick((7, '1/3'))}",
            f"CONNMARK --{pick(('save', 'restore'))}-mark --nfmask {pick((7, 3))} --ctmask 6"
        ]
        if table == "raw":
            return ["CT --notrack", "NOTRACK", "CT --zone 3", "DROP", "ACCEPT", marks[1]]
        if table == "filter":
            return ["ACCEPT", "ACCEPT", "DROP", "REJECT", "RETURN", "LOG"]
        if table == "mangle":
            hops = "HL --hl" if self.six else "TTL --ttl"
            return marks * 2 + [
                f"{hops}-{pick(('set 6', 'inc 1', 'dec 1'))}", "ACCEPT", "RETURN",
                "DSCP --set-dscp 10", "TOS --set-tos 0x20/0xe0"
            ]
        if hook in ("PREROUTING", "OUTPUT"):
            return [
                f"DNAT --to-destination {to}", f"DNAT --to-destination {with_port}", marks[1],
                "REDIRECT --to-ports 53", "ACCEPT"
            ]
        source = "2001:db8::77" if self.six else "192.0.2.77"
        return [f"SNAT --to-source {source}", "RETURN"] + ["MASQUERADE"] * 2 * (hook != "INPUT") + [
            f"NETMAP --to {'2001:db8:9::/64' if self.six else '198.18.0.0/24'}"
        ] * (hook != "INPUT")

    def rule(self, table, hook, chain):
        rng = self.rng
        target = "-j " + rng.choice(self.targets(table, hook))
        if chain == hook and rng.random() < 0.25:
            target = f"{rng.choice(('-j', '-g'))} own-{hook}"
        elif chain != hook and "NETMAP" in target:
            target = "-j RETURN"
        words = rng.sample(self.matches(table, hook), 1 + ("DROP" in target or "REJECT" in target))
        if ":80" in target or "--to-ports" in target or rng.random() < 0.4:
            ports = rng.choice(
                (f"{self.no('--dport')} {rng.choice(PORTS)}", "-m multiport --dports 22,53:80"))
            words.insert(0, f"-p {rng.choice(('tcp', 'udp', 'udp'))} {ports}")
        return f"-A {chain} {' '.join(words)} {target}"

    def text(self):
        lines = []
        for table, hooks in CHAINS.items():
            lines += [
                f"*{table}", *(f":{hook} ACCEPT [0:0]" for hook in hooks),
                *(f":own-{hook} - [0:0]" for hook in hooks)
            ]
            lines += [
                self.rule(table, hook, chain) for hook in hooks
                for chain in (hook, hook, f"own-{hook}")[table == "raw":]
            ]
            lines.append("COMMIT")
        return "\n".join(lines) + "\n"
