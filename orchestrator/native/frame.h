/* What the link emulator needs to know of an Ethernet frame. */
#pragma once

#include <linux/if_ether.h>
#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <stddef.h>

#include "bier_header.h"
#include "common.h"
#include "vlan.h"
#include "wire.h"

#define NO_STREAM UINT32_MAX
#define IPV4_HEADER 20
#define IPV6_HEADER 40
#define PORT_BGP 179
#define PORT_LDP 646
#define PROTOCOL_EXPERIMENT 253 /* RFC 3692: for protocols that have no number of their own */
#define MLD2_REPORT 143

/* What the virtual clock does with a frame. One that the kernel or a program sends in real time
 * must not change the times of the others. */
enum timing {
    UNTIMED,    /* it crosses at once, as FRR's frames do */
    TIMED,      /* the probe's packets and our protocols' messages take their modelled time */
    SUPPRESSED, /* the kernel's IGMP reports, which would reach our routers at a real time */
};

struct headers {
    uint8_t timing;            /* an enum timing */
    bool control;              /* routing or signalling */
    uint8_t class;             /* the top label's traffic class, or the top three bits of DSCP */
    uint16_t ip_at;            /* where the outermost IP header is; 0 if there is none */
    uint32_t label;            /* the top one, or NO_LABEL */
    uint32_t stream, sequence; /* of a probe packet; otherwise the stream is NO_STREAM */
    uint32_t payload;          /* of a probe packet: the bytes from its UDP header on */
    uint64_t identity;         /* a hash that forwarding leaves unchanged; 0 unless it holds IP */
};

/* An IP packet of either family. Offsets are from its start. */
struct packet {
    uint8_t protocol, class;
    bool first_fragment, dont_fragment;
    size_t payload_at, addresses_at, address_bytes;
    uint64_t fingerprint; /* the header's other fields that no router changes */
};

static inline uint32_t get16(const uint8_t *at) { return (uint32_t)at[0] << 8 | at[1]; }
static inline uint32_t get32(const uint8_t *at) { return get16(at) << 16 | get16(at + 2); }

static inline uint64_t hash_bytes(uint64_t hash, const uint8_t *bytes, size_t count)
{
    while (count--)
        hash = (hash ^ *bytes++) * UINT64_C(0x100000001b3); /* FNV-1a */
    return hash;
}

static inline bool is_control_port(uint32_t port) { return port == PORT_BGP || port == PORT_LDP; }

static inline bool is_igmp_report(uint8_t type)
{
    return type == 0x12 || type == 0x16 || type == 0x17 || type == 0x22; /* RFC 3376 section 4 */
}

static inline bool is_control(uint8_t protocol, const uint8_t *payload, size_t length)
{
    switch (protocol) {
    case IPPROTO_UDP:
    case IPPROTO_TCP:
        return length >= 4 &&
               (is_control_port(get16(payload)) || is_control_port(get16(payload + 2)));
    case IPPROTO_ICMPV6: /* MLD's types and neighbour discovery's are adjacent */
        return length && (payload[0] == MLD2_REPORT ||
                          (payload[0] >= MLD_LISTENER_QUERY && payload[0] <= ND_REDIRECT));
    default:
        return protocol == IPPROTO_RSVP || protocol == PROTOCOL_OSPF ||
               protocol == IPPROTO_IGMP || protocol == IPPROTO_PIM ||
               protocol == PROTOCOL_EXPERIMENT;
    }
}

/* Linux forbids the fragmenting of its own IGMP reports, and our programs do not. */
static inline enum timing timing_of(const struct packet *packet, const uint8_t *payload,
                                    size_t length)
{
    switch (packet->protocol) {
    case IPPROTO_UDP:
    case IPPROTO_TCP:
        return length >= 4 && (get16(payload) == PORT_LDP || get16(payload + 2) == PORT_LDP);
    case IPPROTO_IGMP:
        return packet->dont_fragment && length && is_igmp_report(payload[0]) ? SUPPRESSED : TIMED;
    default:
        return packet->protocol == IPPROTO_RSVP || packet->protocol == IPPROTO_PIM;
    }
}

static inline struct packet read_ipv4(const uint8_t *ip)
{
    return (struct packet){.protocol = ip[9], .class = ip[1] >> 5,
                           .first_fragment = !(get16(ip + 6) & FRAGMENT_OFFSET_BITS),
                           .dont_fragment = get16(ip + 6) & DONT_FRAGMENT_BIT,
                           .payload_at = (ip[0] & 15u) * 4, .addresses_at = 12, .address_bytes = 8,
                           .fingerprint = (uint64_t)get16(ip + 2) << 32 | get32(ip + 4)};
}

/* Extension headers are skipped (RFC 8200 section 4): MLD and RSVP come with a router alert. */
static inline struct packet read_ipv6(const uint8_t *ip, size_t length)
{
    struct packet packet = {.protocol = ip[6], .class = ip[0] >> 1 & 7, .first_fragment = true,
                            .payload_at = IPV6_HEADER, .addresses_at = 8, .address_bytes = 32,
                            .fingerprint = get16(ip + 4)};

    while (packet.first_fragment && packet.payload_at + 8 <= length) {
        const uint8_t *header = ip + packet.payload_at;

        if (packet.protocol == IPPROTO_FRAGMENT) {
            packet.first_fragment = !(get16(header + 2) >> 3);
            packet.payload_at += 8;
        } else if (packet.protocol == IPPROTO_HOPOPTS || packet.protocol == IPPROTO_ROUTING ||
                   packet.protocol == IPPROTO_DSTOPTS) {
            packet.payload_at += 8 * (header[1] + 1u);
        } else {
            break;
        }
        packet.protocol = header[0];
    }
    return packet;
}

static inline bool read_ip(struct packet *packet, const uint8_t *ip, size_t length)
{
    if (length >= IPV4_HEADER && ip[0] >> 4 == 4)
        *packet = read_ipv4(ip);
    else if (length >= IPV6_HEADER && ip[0] >> 4 == 6)
        *packet = read_ipv6(ip, length);
    else
        return false;
    return packet->payload_at >= IPV4_HEADER && packet->payload_at <= length;
}

static inline bool is_tunnel(const struct packet *packet)
{
    return packet->first_fragment &&
           (packet->protocol == IPPROTO_IPIP || packet->protocol == IPPROTO_IPV6);
}

static inline uint64_t probe_identity(uint32_t stream, uint32_t sequence)
{
    return ~((uint64_t)stream << 32 | sequence);
}

/* Returns the probe's header in a UDP datagram, or NULL. */
static inline const uint8_t *find_probe(const uint8_t *udp, size_t length)
{
    const size_t end = UDP_BYTES + sizeof(struct probe_header);

    if (length >= end && get32(udp + UDP_BYTES) == PROBE_MAGIC)
        return udp + UDP_BYTES;
    if (length >= end + RTP_BYTES && get32(udp + UDP_BYTES + RTP_BYTES) == PROBE_IN_RTP_MAGIC)
        return udp + UDP_BYTES + RTP_BYTES;
    return NULL;
}

/* The class is the outermost header's, and all else the innermost's. */
static inline void inspect_ip(struct headers *headers, const uint8_t *frame, size_t at,
                              size_t length)
{
    const uint8_t *ip = frame + at;
    const size_t probe_end = UDP_BYTES + sizeof(struct probe_header);
    struct packet packet;

    if (!read_ip(&packet, ip, length))
        return;
    headers->ip_at = (uint16_t)at;
    if (headers->label == NO_LABEL)
        headers->class = packet.class;
    while (is_tunnel(&packet)) {
        ip += packet.payload_at;
        length -= packet.payload_at;
        if (!read_ip(&packet, ip, length))
            return;
    }
    const uint8_t *payload = ip + packet.payload_at;
    const size_t known = packet.first_fragment ? length - packet.payload_at : 0;
    const uint8_t *probe = packet.protocol == IPPROTO_UDP ? find_probe(payload, known) : NULL;

    if (probe) {
        headers->stream = get32(probe + offsetof(struct probe_header, stream));
        headers->sequence = get32(probe + offsetof(struct probe_header, sequence));
        headers->timing = TIMED;
        headers->payload = (uint32_t)known;
        headers->identity = probe_identity(headers->stream, headers->sequence);
        return;
    }
    headers->timing = timing_of(&packet, payload, known);
    headers->control = is_control(packet.protocol, payload, known);
    headers->identity = hash_bytes(packet.fingerprint, ip + packet.addresses_at,
                                    packet.address_bytes);
    headers->identity =
        hash_bytes(headers->identity, payload, known < probe_end ? known : probe_end);
}

static inline struct headers inspect(const uint8_t *frame, size_t length)
{
    struct headers headers = {.label = NO_LABEL, .stream = NO_STREAM};
    size_t at = ETH_HLEN;

    if (length < ETH_HLEN)
        return headers;
    uint32_t type = get16(frame + 2 * ETH_ALEN);

    for (; (type == ETH_P_8021Q || type == ETH_P_8021AD) && at + VLAN_BYTES <= length;
         at += VLAN_BYTES)
        type = get16(frame + at + 2);
    if (type == ETH_P_MPLS_UC || type == ETH_P_MPLS_MC) {
        for (uint32_t shim = 0; !(shim & SHIM_BOTTOM_BIT); at += SHIM_BYTES) {
            if (at + SHIM_BYTES > length)
                return headers;
            shim = get32(frame + at);
            if (headers.label == NO_LABEL) {
                headers.label = shim >> SHIM_LABEL_SHIFT;
                headers.class = (shim & SHIM_CLASS_BITS) >> SHIM_CLASS_SHIFT;
            }
        }
        if (at + BIER_FIXED_BYTES <= length && (at += bier_bytes(frame + at)) > length)
            return headers;
    } else if (type != ETH_P_IP && type != ETH_P_IPV6) {
        headers.control = type == ETH_P_ARP || type < ETH_P_802_3_MIN; /* IS-IS rides on 802.3 */
        return headers;
    }
    inspect_ip(&headers, frame, at, length - at);
    return headers;
}

/* Hashes what tells a flow from others: the innermost addresses, protocol and ports. */
static inline uint64_t flow_hash(uint64_t salt, const uint8_t *frame, size_t length, size_t ip_at)
{
    struct packet packet, inner;

    if (!ip_at || !read_ip(&packet, frame + ip_at, length - ip_at))
        return salt;
    for (size_t at; is_tunnel(&packet); ip_at = at, packet = inner) {
        at = ip_at + packet.payload_at;
        if (!read_ip(&inner, frame + at, length - at))
            break;
    }
    const uint8_t *ip = frame + ip_at;
    uint64_t hash =
        hash_bytes(salt + packet.protocol, ip + packet.addresses_at, packet.address_bytes);
    bool has_ports = (packet.protocol == IPPROTO_UDP || packet.protocol == IPPROTO_TCP) &&
                     packet.first_fragment && ip_at + packet.payload_at + 4 <= length;

    return hash_bytes(hash, ip + packet.payload_at, has_ports ? 4 : 0);
}
