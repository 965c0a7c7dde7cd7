/* The meter: notes which of the probe's packets pass an interface, and under which labels.
 * The packets of other flows have no numbers, so it only counts them, knowing them by their ports.
 * It changes nothing and knows nothing of the engine, so it can audit any forwarder. */
#include <linux/in.h>
#include <linux/in6.h>

#define FURTHEST_HEADER 1024 /* beyond the longest BIER header */

#include "bier_header.h"
#include "bpf_helpers.h"
#include "in_place.h"
#include "meter.h"
#include "wire.h"

#define MOST_HEADERS 4 /* of IP: a tunnel, with options or a routing header */
#define IPV4_BYTES 20
#define IPV6_BYTES 40
#define SPREAD 0x9e3779b97f4a7c15ull
/* Where a packet's IP headers end comes with one of these, unless a UDP header is there. */
#define IS_TCP 0x10000
#define IS_FRAGMENT 0x20000 /* of a UDP datagram */

MAP(slots, BPF_MAP_TYPE_ARRAY, __u32, struct meter_slot, 1 << SLOT_BITS, BPF_F_MMAPABLE);
/* For the pages whose slot is taken. The loader sizes it. */
MAP(pages, BPF_MAP_TYPE_HASH, struct meter_key, struct meter_value, 1, BPF_F_NO_PREALLOC);
MAP(overflow, BPF_MAP_TYPE_ARRAY, __u32, __u64, 1, 0);
/* The ports of other flows, and their counts by ifindex. The loader sizes and fills both. */
MAP(ports, BPF_MAP_TYPE_HASH, __be16, __u8, 1, BPF_F_NO_PREALLOC);
MAP(other_flows, BPF_MAP_TYPE_HASH, __u32, struct meter_count, 1, BPF_F_NO_PREALLOC);

/* An array needs no call, which makes it several times as quick as the kernel's hash table. */
INLINE struct meter_value *claim_slot(const struct meter_key *key)
{
    __u64 words[3];

    __builtin_memcpy(words, key, sizeof words);
    __u64 hash = (words[0] * SPREAD ^ words[1]) * SPREAD ^ key->shape;
    __u32 index = ((hash * SPREAD >> (64 - SLOT_BITS)) + key->page) % (1 << SLOT_BITS);
    struct meter_slot *slot = bpf_map_lookup_elem(&slots, &index);

    if (!slot)
        return 0;
    const __u64 *held = (const __u64 *)&slot->key;

    if (!((held[0] ^ words[0]) | (held[1] ^ words[1]) | (held[2] ^ words[2])))
        return &slot->value;
    if (slot->taken || __sync_val_compare_and_swap(&slot->taken, 0, 1))
        return 0;
    slot->key = *key;
    return &slot->value;
}

INLINE void note(const struct meter_key *key, __u32 sequence)
{
    struct meter_value *value = claim_slot(key);

    if (!value && !(value = bpf_map_lookup_elem(&pages, key))) {
        const struct meter_value none = {0};
        bpf_map_update_elem(&pages, key, &none, BPF_NOEXIST);
        value = bpf_map_lookup_elem(&pages, key);
    }
    if (value) {
        __u64 *word = &value->seen[sequence % PAGE_PACKETS / 64], bit = 1ull << sequence % 64;

        if (*word & bit)
            __sync_fetch_and_add(&value->repeats, 1);
        else
            __sync_fetch_and_add(word, bit);
        return;
    }
    const __u32 only = 0;
    __u64 *uncounted = bpf_map_lookup_elem(&overflow, &only);
    if (uncounted)
        __sync_fetch_and_add(uncounted, 1);
}

/* Gives where the labels under the top one end, or 0 if the frame ends among them. */
CHECKED_ONCE int skip_inner_labels(struct __sk_buff *skb, struct meter_key *key)
{
    for (int depth = 1; key && depth < MAX_STACK; depth++) {
        const __be32 *shim = bytes_at(skb, ETH_HLEN + SHIM_BYTES * depth, SHIM_BYTES);

        if (!shim)
            break;
        key->others = key->others * 1000003 + (be32(*shim) >> SHIM_LABEL_SHIFT) + 1;
        if (be32(*shim) & SHIM_BOTTOM_BIT)
            return ETH_HLEN + SHIM_BYTES * (depth + 1);
    }
    return 0;
}

INLINE int is_ipv4_start(const __u8 *ip)
{
    return ip[0] >> 4 == 4 && !(be16(*(const __be16 *)(ip + 6)) & FRAGMENT_OFFSET_BITS);
}

/* Gives where the IP headers that begin at `at` end, or 0 unless UDP or TCP follows them. */
CHECKED_ONCE int skip_ip(struct __sk_buff *skb, __u32 at)
{
    __u32 next = IPPROTO_IPIP;

    for (int count = 0; count < MOST_HEADERS && next != IPPROTO_UDP && next != IPPROTO_TCP;
         count++) {
        const __u8 *header = bytes_at(skb, at, IPV4_BYTES);

        if (!header)
            return 0;
        if (next == IPPROTO_ROUTING || next == IPPROTO_HOPOPTS || next == IPPROTO_DSTOPTS) {
            next = header[0];
            at += 8 + header[1] * 8;
        } else if (next == IPPROTO_FRAGMENT) {
            return header[0] == IPPROTO_UDP ? IS_FRAGMENT : 0;
        } else if (next != IPPROTO_IPIP && next != IPPROTO_IPV6) {
            return 0;
        } else if (header[0] >> 4 == 6) {
            next = header[6];
            at += IPV6_BYTES;
        } else if (is_ipv4_start(header)) {
            next = header[9];
            at += (header[0] & 15) * 4;
        } else {
            return header[0] >> 4 == 4 && header[9] == IPPROTO_UDP ? IS_FRAGMENT : 0;
        }
    }
    return next == IPPROTO_UDP ? at : next == IPPROTO_TCP ? at | IS_TCP : 0;
}

/* Does the same as skip_ip, for a packet that has a BIER header at `at`. */
CHECKED_ONCE int skip_bier_and_ip(struct __sk_buff *skb, __u32 at)
{
    const __u8 *header = bytes_at(skb, at, BIER_FIXED_BYTES);
    __u32 length = header ? bier_bytes(header) : 0;

    gather(skb, HEADER_BYTES + length);
    return skip_ip(skb, at + length);
}

INLINE int is_flow_port(__be16 port) { return bpf_map_lookup_elem(&ports, &port) != 0; }

/* A fragment may have no ports, and is taken to be a flow's. */
CHECKED_ONCE int count_other_flow(struct __sk_buff *skb, __u32 at)
{
    struct meter_count *count = value_at(&other_flows, skb->ifindex);

    if (!count)
        return 0;
    if (!(at & IS_FRAGMENT)) {
        const __be16 *pair = bytes_at(skb, at & ~IS_TCP, 2 * sizeof *pair);

        if (!pair || !(is_flow_port(pair[0]) || is_flow_port(pair[1])))
            return 0;
    }
    __sync_fetch_and_add(&count->packets, 1);
    __sync_fetch_and_add(&count->bytes, skb->len);
    return 0;
}

SECTION("tc") int meter(struct __sk_buff *skb)
{
    gather_headers(skb);
    const __u8 *frame = bytes_at(skb, 0, ETH_HLEN + IPV4_BYTES);
    struct meter_key key = {.ifindex = skb->ifindex, .label = NO_LABEL, .shape = skb->len << 8};
    __u32 at = ETH_HLEN;

    if (!frame)
        return TC_ACT_UNSPEC;
    key.others = *(const __u32 *)(frame + 2);
    const __be16 type = ((const struct ethhdr *)frame)->h_proto;

    if (type == be16(ETH_P_MPLS_UC) || type == be16(ETH_P_MPLS_MC)) {
        __u32 shim = be32(*(const __be32 *)(frame + ETH_HLEN));

        key.label = shim >> SHIM_LABEL_SHIFT;
        key.shape |= shim & SHIM_TTL_BITS;
        at = shim & SHIM_BOTTOM_BIT ? ETH_HLEN + SHIM_BYTES : skip_inner_labels(skb, &key);
    } else if (type == be16(ETH_P_IP) || type == be16(ETH_P_IPV6)) {
        key.shape |= type == be16(ETH_P_IP) ? frame[ETH_HLEN + 8] : frame[ETH_HLEN + 7];
    } else {
        return TC_ACT_UNSPEC;
    }
    const __u8 *ip = bytes_at(skb, at, IPV4_BYTES);

    if (!at || !ip)
        return TC_ACT_UNSPEC;
    if (is_ipv4_start(ip) && ip[9] == IPPROTO_UDP) /* as usual: this saves the call */
        at += (ip[0] & 15) * 4;
    else if (ip[0] == BIER_FIRST_BYTE && key.label != NO_LABEL)
        at = skip_bier_and_ip(skb, at);
    else
        at = skip_ip(skb, at);
    if (!at)
        return TC_ACT_UNSPEC;
    /* With IS_TCP or IS_FRAGMENT, this is too far into the frame to be found. */
    const struct probe_header *probe = bytes_at(skb, at + UDP_BYTES, sizeof *probe);

    if (!probe || probe->magic != be32(PROBE_MAGIC)) {
        probe = bytes_at(skb, at + UDP_BYTES + RTP_BYTES, sizeof *probe);
        if (!probe || probe->magic != be32(PROBE_IN_RTP_MAGIC)) {
            count_other_flow(skb, at);
            return TC_ACT_UNSPEC;
        }
    }
    key.stream = be32(probe->stream);
    key.page = be32(probe->sequence) / PAGE_PACKETS;
    note(&key, be32(probe->sequence));
    return TC_ACT_UNSPEC;
}
