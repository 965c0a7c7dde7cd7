/* What the link line needs to know of an Ethernet frame. */
#pragma once

#include <linux/if_ether.h>
#include <netinet/in.h>
#include <stddef.h>

#include "common.h"
#include "wire.h"

#define NO_STREAM UINT32_MAX
#define IP_BYTES 20
#define PORT_BGP 179
#define PORT_LDP 646

struct contents {
    bool control;      /* routing or signalling */
    uint32_t label;    /* the top one, or NO_LABEL */
    uint32_t stream;   /* of a probe packet, or NO_STREAM */
    uint64_t identity; /* a hash that forwarding leaves unchanged; 0 unless it holds IPv4 */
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

static inline void inspect_ip(struct contents *contents, const uint8_t *ip, size_t length)
{
    if (length < IP_BYTES || ip[0] >> 4 != 4 || (ip[0] & 15u) * 4 > length)
        return;
    const uint8_t protocol = ip[9], *inner = ip + (ip[0] & 15) * 4;
    const size_t inner_length = length - (size_t)(inner - ip);
    const size_t probe_end = UDP_BYTES + sizeof(struct probe_header);
    const bool first_fragment = !(get16(ip + 6) & FRAGMENT_OFFSET_BITS);

    contents->identity = hash_bytes(1, ip + 2, 6); /* length, identification, fragment */
    contents->identity = hash_bytes(contents->identity, ip + 12, 8); /* addresses */
    contents->identity =
        hash_bytes(contents->identity, inner, inner_length < probe_end ? inner_length : probe_end);

    if (protocol == IPPROTO_UDP && first_fragment && inner_length >= probe_end &&
        get32(inner + UDP_BYTES) == PROBE_MAGIC)
        contents->stream = get32(inner + UDP_BYTES + offsetof(struct probe_header, stream));
    else if (protocol == IPPROTO_UDP || protocol == IPPROTO_TCP)
        contents->control = first_fragment && inner_length >= 4 &&
                            (is_control_port(get16(inner)) || is_control_port(get16(inner + 2)));
    else
        contents->control =
            protocol == IPPROTO_RSVP || protocol == PROTOCOL_OSPF || protocol == IPPROTO_IGMP;
}

static inline struct contents inspect(const uint8_t *frame, size_t length)
{
    struct contents contents = {false, NO_LABEL, NO_STREAM, 0};
    size_t at = ETH_HLEN;

    if (length < ETH_HLEN)
        return contents;
    uint32_t type = get16(frame + 2 * ETH_ALEN);
    if (type == ETH_P_MPLS_UC) {
        for (uint32_t shim = 0; !(shim & SHIM_BOTTOM_BIT); at += SHIM_BYTES) {
            if (at + SHIM_BYTES > length)
                return contents;
            shim = get32(frame + at);
            if (at == ETH_HLEN)
                contents.label = shim >> SHIM_LABEL_SHIFT;
        }
    } else if (type != ETH_P_IP) {
        contents.control = type == ETH_P_ARP || type < ETH_P_802_3_MIN; /* IS-IS rides on 802.3 */
        return contents;
    }
    inspect_ip(&contents, frame + at, length - at);
    return contents;
}
