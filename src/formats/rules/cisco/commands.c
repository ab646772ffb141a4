#include "formats/rules/cisco/commands.h"

#include "formats/rules/unsupported.h"
#include "formats/syntax/scan.h"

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

/* Pasting may lose the indentation of these, and `show` starts lines with some. */
static const char nested_commands[] =
    "address-family any area bandwidth bgp channel-group deny description duplex dynamic "
    "encapsulation eq evaluate exec-timeout exit-address-family extended fragments group-object "
    "gt host icmp length log-adjacency-changes lt match mtu name negotiation neighbor neq network "
    "passive-interface permit range rd redistribute reflexive remark route-target router-id "
    "sequence set shutdown speed standard standby statistics stopbits switchport tcp tcp-udp "
    "transport udp vrrp ";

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
        span_among(word, nested_commands))
        return LINE_COMMAND;
    return shows_something_else(reader->command) ? LINE_NESTED : LINE_UNKNOWN;
}

weir_status cisco_check_dialect(const char *line, weir_error *error)
{
    /* Most lines of a long configuration are numbered entries, which need no closer look. */
    const char *rest = line;
    if (take_words(&rest, "access-list") && span_length(scan_word(&rest)) &&
        span_among(scan_word(&rest), "permit deny remark"))
        return WEIR_OK;
    const struct unsupported_format *format = unsupported_format_of(line);
    if (format && format->kind == UNSUPPORTED_DIALECT)
        return error_set(error, WEIR_ERROR_UNSUPPORTED, "%s", format->message);
    return WEIR_OK;
}
