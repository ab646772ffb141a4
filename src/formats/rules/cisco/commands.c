#include "formats/rules/cisco/commands.h"

#include <stdio.h>

/* These have no section below them. */
static const char one_line_commands[] =
    "access-list boot-end-marker boot-start-marker building current end exit hostname switchname "
    "version ";

static const char other_commands[] =
    "aaa access-group access-session agent alias ap archive arp async-bootp authentication auto "
    "banner bba-group bfd boot bridge bridge-domain buffers call call-home callhome card cdp cef "
    "cfs chat-script class class-map cli clns clock cns conf config-register configure "
    "control-plane controller copp copy crypto cts daemon default define device-sensor "
    "device-tracking dhcp diagnostic dial-peer dialer-list do dot11 dot1x dspfarm enable "
    "energywise environment epm errdisable ethernet event event-handler evpn exception fabric "
    "facility-alarm fault feature feature-set fex fhrp file flow frame-relay gatekeeper gateway "
    "hardware hw-module icam identity install interface iox ip ipc ipv6 ipx isdn kerberos key "
    "kron l2 l2tp-class l2vpn lacp license line link lldp load-interval logging login mab mac "
    "mac-address-table macro management map-class map-list memory memory-size menu mgcp mlag mls "
    "mmi module monitor mpls multilink nat netconf netconf-yang network-clock-participate "
    "network-clock-select nmsp ntp nv nxapi object-group parameter-map parser password "
    "peer-filter platform pnp policy-map port-channel port-profile power poweroff privilege "
    "process pseudowire-class ptp qos queue-monitor radius radius-server redundancy resource "
    "restconf rmon role route-map router sampler sccp scheduler scripting sdm secure security "
    "service service-policy sflow snmp snmp-server sntp spanning-tree spd ssh stack-mac "
    "stackwise-virtual subscriber switch system table-map tacacs tacacs-server tag-switching "
    "telemetry template terminal tftp-server time-range track transceiver udld upgrade username "
    "vdc virtual-service vlan vmps voice voice-card voice-port vpc vpdn vpdn-group vrf vstack vtp "
    "wireless write wsma xconnect zone zone-pair ";

/* Of IOS XR, EOS and the ASA. */
static const char dialect_commands[] =
    "aaa-server admin as-path-set asa asdm clear commit community-set compression console "
    "crashinfo ddns dhcpd dhcprelay dns dns-guard domain domain-name dynamic-access-policy-record "
    "extcommunity-set failover firewall fpd ftp group-policy grpc http ipv4 l2protocol lpts "
    "names no-proxy-arp nsr object pager passwd prefix-list prefix-set priority-queue prompt "
    "rd-set route route-policy end-policy end-set routing rsvp same-security-traffic "
    "segment-routing service-module sla smtp-server ssl sysopt tcp-map telnet threat-detection "
    "timeout tls-proxy tpa tunnel-group user-identity vpn-addr-assign webvpn xlate xml ";

/* Pasting may lose the indentation of these, and `show` starts lines with some. */
static const char nested_commands[] =
    "address-family any area bandwidth bgp channel-group deny description duplex dynamic "
    "encapsulation eq evaluate exec-timeout exit-address-family extended fragments group-object "
    "gt host icmp length log-adjacency-changes lt match mtu name negotiation neighbor neq network "
    "passive-interface permit range rd redistribute reflexive remark route-target router-id "
    "sequence set shutdown speed standard standby statistics stopbits switchport tcp tcp-udp "
    "transport udp vrrp nameif security-level ";

/* Whether the last prompt asked for something other than a configuration, lists or CEF. */
static bool shows_something_else(const char *command)
{
    static const char *const subjects[] = {" ru",  " star", " conf", " acc",
                                           " cef", " obj",  " tech"};
    for (size_t i = 0; i < COUNT_OF(subjects); i++)
        if (strcasestr(command, subjects[i]))
            return false;
    return span_starts_with(span_of(command), "sh");
}

enum line_kind command_tracker_next(struct command_tracker *tracker,
                                    const struct text_reader *reader)
{
    const char *text = reader->text;
    size_t indent = (size_t)(text - reader->line_start);
    if (tracker->has_body && indent > tracker->indent)
        return LINE_NESTED;
    if (*text == '!') {
        tracker->has_body = false;
        return LINE_NESTED;
    }
    take_words(&text, "no");
    struct span word = scan_word(&text);
    bool is_one_line = span_among(word, one_line_commands);
    *tracker = (struct command_tracker){indent, !is_one_line};
    if (is_one_line || is_digit(*word.start) || span_among(word, other_commands) ||
        span_among(word, nested_commands) || span_among(word, dialect_commands) ||
        *word.start == ':' || span_starts_with(word, "Cryptochecksum:"))
        return LINE_COMMAND;
    return shows_something_else(reader->command) ? LINE_NESTED : LINE_UNKNOWN;
}

/* "NAME extended ...", "NAME line 1 ...", "NAME; 2 elements": IOS has only numbers there. */
static bool is_asa_list_line(const char *text)
{
    struct span name = scan_word(&text);
    struct span next = scan_word(&text);
    if (span_among(next, "extended standard line advanced ethertype webtype"))
        return true;
    return span_length(next) && (name.end[-1] == ';' || span_is(name, "cached") ||
                                 (span_is(next, "remark") && !is_digit(*name.start)));
}

/* Case counts: NX-OS prints "IP access list", and EOS "IP Access List". */
static bool starts_exactly(const char *line, const char *start)
{
    for (; *start; start++) {
        if (*start == ' ' ? !is_blank(*line) : *line != *start)
            return false;
        line = *start == ' ' ? skip_blanks(line) : line + 1;
    }
    return true;
}

enum dialect dialect_of(const char *line)
{
    static const struct {
        const char *start;
        enum dialect dialect;
    } signs[] = {
        {"feature ", DIALECT_NXOS},
        {"vdc ", DIALECT_NXOS},
        {"!Command: ", DIALECT_NXOS},
        {"!RANCID-CONTENT-TYPE: cisco-nx", DIALECT_NXOS},
        {"! Command: show", DIALECT_EOS},
        {"! device: ", DIALECT_EOS},
        {"!RANCID-CONTENT-TYPE: arista", DIALECT_EOS},
        {"transceiver qsfp ", DIALECT_EOS},
        {"service routing protocols ", DIALECT_EOS},
        {"vrf instance ", DIALECT_EOS},
        {"IP Access List ", DIALECT_EOS},
        {"IPV6 Access List ", DIALECT_EOS},
        {"Standard IP Access List ", DIALECT_EOS},
        {"!! IOS XR ", DIALECT_XR},
        {"!RANCID-CONTENT-TYPE: cisco-xr", DIALECT_XR},
        {"ipv4 access-", DIALECT_XR},
        {"ipv4 address ", DIALECT_XR},
        {"no ipv4 access-", DIALECT_XR},
        {"ASA Version ", DIALECT_ASA},
        {": Saved", DIALECT_ASA},
        {"nameif ", DIALECT_ASA},
        {"object network ", DIALECT_ASA},
        {"object service ", DIALECT_ASA},
        {"clear configure access-list ", DIALECT_ASA},
    };
    const char *rest = line;
    if (take_words(&rest, "access-list"))
        return is_asa_list_line(rest) ? DIALECT_ASA : DIALECT_IOS;
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (starts_exactly(line, signs[i].start))
            return signs[i].dialect;
    return DIALECT_IOS;
}

/* IOS ends a banner with the mark that began it, and prints Ctrl-C as ^C. EOS has no such mark, but
 * a line of its own, and an ASA repeats the command on every line. */
void banner_closing(enum dialect dialect, const char *text, char closing[4])
{
    const char *kind = text;
    if (span_length(scan_word(&kind)) > 2 && is_ascii_letter(*skip_blanks(text)))
        text = kind;
    text = skip_blanks(text);
    size_t size = text[0] == '^' && text[1] == 'C' ? 2 : *text != '\0';
    snprintf(closing, 4, "%.*s", (int)size, text);
    if (!size && dialect == DIALECT_EOS)
        snprintf(closing, 4, "EOF");
    else if (dialect == DIALECT_ASA || strstr(text + size, closing))
        *closing = '\0';
}
