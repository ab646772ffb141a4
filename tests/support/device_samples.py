"""Small outputs of each kind of device."""

import json
from ipaddress import ip_interface

CEF_HEADING = "Prefix               Next Hop             Interface\n"
JUNOS_HEADING = "Destination        Type RtRef Next hop           Type Index NhRef Netif\n"


def cisco(name, interfaces, routes=None, more=""):
    """The files of a router; `interfaces` has each one's commands, parted by semicolons."""
    config = "".join(f"interface {interface}\n " + "\n ".join(commands.split("; ")) + "\n!\n"
                     for interface, commands in interfaces.items())
    files = {f"{name}.cfg": f"hostname {name}\n!\n{config}{more}end\n"}
    if routes is not None:
        files[f"{name}.cef"] = CEF_HEADING + "".join(route + "\n" for route in routes)
    return files


def linux(name, interfaces, routes, **more):
    """The files of a host. Each interface has addresses, and each subnet gets its route."""
    links, connected = [], []
    for interface, addresses in interfaces.items():
        addresses = [ip_interface(address) for address in addresses.split()]
        links.append({"ifname": interface, "flags": ["UP", "LOWER_UP"], "addr_info": [
            {"family": "inet6" if address.version == 6 else "inet", "local": str(address.ip),
             "prefixlen": address.network.prefixlen} for address in addresses]})
        connected += [{"dst": str(address.network), "dev": interface, "flags": []}
                      for address in addresses]
    return {f"{name}/address.json": json.dumps(links),
            f"{name}/route.json": json.dumps(connected + routes),
            **{f"{name}/{file}": content for file, content in more.items()}}


def via(destination, gateway, interface, **more):
    return {"dst": destination, "gateway": gateway, "dev": interface, "flags": [], **more}


JUNOS_TABLE = f"""Routing table: default.inet
Internet:
{JUNOS_HEADING}default            perm     0                    rjct    36     1
10.0.0.0/30        intf     0                    rslv   576     1 ge-0/0/0.0
10.0.0.1/32        intf     0 10.0.0.1           locl   575     2
172.16/12          user     0                    ulst 1048575     2
                                                 indr 1048574     2
                              10.0.0.2           ucst   582     4 ge-0/0/0.0
                              10.0.1.9           ucst   583     4 ge-0/0/1.0
192.0.2.0/24       user     0 10.0.0.2          Push 299984, Push 16(top)  590     1 ge-0/0/0.0
224.0.1.1.10.9.9.9/64
                   user     0                    indr 1048576     2
                                                 mcrt   591     1

Routing table: default.inet6
Internet6:
{JUNOS_HEADING}2001:db8:aaaa:bbbb::/64
                   user     0 fe80::1111:2222:3333:4444
                                                 ucst   592     1 ge-0/0/0.0
"""

JUNOS_TERSE = """Interface               Admin Link Proto    Local                 Remote
ge-0/0/0                up    up
ge-0/0/0.0              up    up   inet     10.0.0.1/30
                                   inet6    fe80::1/64
                                   multiservice
ge-0/0/1                up    up
ge-0/0/1.0              up    up   inet     10.0.1.1/24
"""

JUNOS_INTERFACES = """Physical interface: ge-0/0/0, Enabled, Physical link is Up
  Current address: 00:05:85:00:00:01, Hardware address: 00:05:85:00:00:01
  Logical interface ge-0/0/0.0 (Index 70) (SNMP ifIndex 520)
    Flags: Up SNMP-Traps 0x4000 Encapsulation: ENET2
    Protocol inet, MTU: 1500
      Flags: Sendbcast-pkt-to-re
      Addresses, Flags: Is-Preferred Is-Primary
        Destination: 10.0.0.0/30, Local: 10.0.0.1, Broadcast: 10.0.0.3
    Protocol inet6, MTU: 1500
      Addresses, Flags: Is-Preferred
        Destination: fe80::/64, Local: fe80::1
Physical interface: ge-0/0/1, Enabled, Physical link is Up
  Logical interface ge-0/0/1.0 (Index 71) (SNMP ifIndex 521)
    Protocol inet, MTU: 1500
      Flags: None
      Addresses, Flags: Is-Preferred Is-Primary
        Destination: 10.0.1/24, Local: 10.0.1.1, Broadcast: 10.0.1.255
"""


def element(name, *content):
    return f"<{name}>{''.join(content)}</{name}>\n"


def reply(name, *content):
    return ('<?xml version="1.0"?>\n<rpc-reply xmlns:junos="http://xml.juniper.net/junos">\n'
            + element(name, *content) + "</rpc-reply>\n")


def xml_entry(destination, kind, *hops):
    return element(
        "rt-entry", element("rt-destination", destination), element("destination-type", kind),
        *(element("nh", element("to", to), element("nh-type", hop_type), element("via", interface))
          for to, hop_type, interface in hops))


def xml_interface(name, *families):
    return element(
        "physical-interface", element("name", name), element("oper-status", "up"),
        element("logical-interface", element("name", name + ".0"), *(
            element("address-family", element("address-family-name", family),
                    element("interface-address", element("ifa-destination", subnet),
                            element("ifa-local", local)))
            for family, subnet, local in families)))


JUNOS_XML_TABLE = reply(
    "forwarding-table-information",
    element("route-table", element("table-name", "default.inet"),
            xml_entry("default", "perm", ("", "rjct", "")),
            xml_entry("10.0.0.0/30", "intf", ("", "rslv", "ge-0/0/0.0")),
            xml_entry("10.0.0.1/32", "intf", ("10.0.0.1", "locl", "")),
            xml_entry("172.16.0.0/12", "user", ("", "ulst", ""), ("10.0.0.2", "ucst", "ge-0/0/0.0"),
                      ("10.0.1.9", "ucst", "ge-0/0/1.0")),
            xml_entry("192.0.2.0/24", "user", ("10.0.0.2", "Push 299984", "ge-0/0/0.0"))),
    element("route-table", element("table-name", "default.inet6"),
            xml_entry("2001:db8:aaaa:bbbb::/64", "user",
                      ("fe80::1111:2222:3333:4444", "ucst", "ge-0/0/0.0"))))

JUNOS_XML_INTERFACES = reply(
    "interface-information",
    xml_interface("ge-0/0/0", ("inet", "10.0.0.0/30", "10.0.0.1"),
                  ("inet6", "fe80::/64", "fe80::1")),
    xml_interface("ge-0/0/1", ("inet", "10.0.1/24", "10.0.1.1")))


ASA = "ASA Version 9.16(1)\nhostname fw\n" + "".join(
    f"interface GigabitEthernet0/{i}\n nameif {name}\n security-level {level}\n"
    f" ip address {address} 255.255.255.0\n!\n"
    for i, (name, level, address) in enumerate((
        ("outside", 0, "192.0.2.1"), ("inside", 100, "10.0.0.1"), ("dmz", 50, "10.1.0.1"),
        ("lab", 50, "10.2.0.1"))))
