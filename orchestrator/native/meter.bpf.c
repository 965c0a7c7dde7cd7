/* The meter: notes which of the probe's packets pass an interface, and under which labels.
 * It changes nothing and knows nothing of the engine, so it can audit any forwarder. */
#include <linux/in.h>
#include <linux/in6.h>

#include "bpf_helpers.h"
#include "meter.h"
#include "wire.h"

#define MOST_HEADERS 4 /* of IP: a tunnel, with options or a routing header */
#define DEEPEST 256    /* bytes before the end of the probe's header */

#define SPREAD 0x9e3779b97f4a7c15ull

MAP(seats, BPF_MAP_TYPE_ARRAY, __u32, struct meter_seat, 1 << SEAT_BITS, BPF_F_MMAPABLE);
/* For the pages whose seat is taken. The loader sizes it. */
MAP(pages, BPF_MAP_TYPE_HASH, struct meter_key, struct meter_value, 1, BPF_F_NO_PREALLOC);
MAP(overflow, BPF_MAP_TYPE_ARRAY, __u32, __u64, 1, 0);

/* An array needs no call, which makes it several times as quick as the kernel's hash table. */
INLINE struct meter_value *seated(const struct meter_key *key)
{
    __u64 words[3];

    __builtin_memcpy(words, key, sizeof words);
    __u64 hash = (words[0] * SPREAD ^ words[1]) * SPREAD ^ key->shape;
    __u32 index = ((hash * SPREAD >> (64 - SEAT_BITS)) + key->page) % (1 << SEAT_BITS);
    struct meter_seat *seat = bpf_map_lookup_elem(&seats, &index);

    if (!seat)
        return 0;
    const __u64 *held = (const __u64 *)&seat->key;

    if (!((held[0] ^ words[0]) | (held[1] ^ words[1]) | (held[2] ^ words[2])))
        return &seat->value;
    if (seat->taken || __sync_val_compare_and_swap(&seat->taken, 0, 1))
        return 0;
    seat->key = *key;
    return &seat->value;
}

INLINE void note(const struct meter_key *key, __u32 sequence)
{
    struct meter_value *value = seated(key);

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

/* Moves past the labels, and gives NULL if the frame ends among them. */
INLINE const __u8 *skip_labels(const __u8 *at, const __u8 *end, struct meter_key *key)
{
    for (int depth = 0; depth < MAX_STACK && at + SHIM_BYTES <= end; depth++) {
        __u32 shim = be32(*(const __be32 *)at);

        at += SHIM_BYTES;
        if (depth == 0) {
            key->label = shim >> SHIM_LABEL_SHIFT;
            key->shape |= shim & SHIM_TTL_BITS;
        } else {
            key->others = key->others * 1000003 + (shim >> SHIM_LABEL_SHIFT) + 1;
        }
        if (shim & SHIM_BOTTOM_BIT)
            return at;
    }
    return 0;
}

/* Moves past IP's headers, and gives NULL unless UDP follows them. */
INLINE const __u8 *skip_ip(const __u8 *at, const __u8 *end)
{
    __u32 next = IPPROTO_IPIP;

    for (int count = 0; count < MOST_HEADERS && at + 20 <= end; count++) {
        if (next == IPPROTO_ROUTING || next == IPPROTO_HOPOPTS || next == IPPROTO_DSTOPTS) {
            next = at[0];
            at += 8 + (at[1] & 15) * 8;
        } else if (next != IPPROTO_IPIP && next != IPPROTO_IPV6) {
            return 0;
        } else if (at[0] >> 4 == 6) {
            next = at[6];
            at += 40;
        } else if (at[0] >> 4 == 4 && !(be16(*(const __be16 *)(at + 6)) & FRAGMENT_OFFSET_BITS)) {
            next = at[9];
            at += (at[0] & 15) * 4;
        } else {
            return 0;
        }
        if (next == IPPROTO_UDP)
            return at;
    }
    return 0;
}

SECTION("tc") int meter(struct __sk_buff *skb)
{
    const __u32 length = skb->len, wanted = length < DEEPEST ? length : DEEPEST;

    if ((__u8 *)(long)skb->data + wanted > (__u8 *)(long)skb->data_end)
        bpf_skb_pull_data(skb, wanted);

    const __u8 *at = (__u8 *)(long)skb->data + ETH_HLEN, *end = (__u8 *)(long)skb->data_end;
    struct meter_key key = {.ifindex = skb->ifindex, .label = NO_LABEL, .shape = length << 8};

    if (at + 20 > end)
        return TC_ACT_UNSPEC;
    key.others = *(const __u32 *)(at - ETH_HLEN + 2);
    const __be16 type = *(const __be16 *)(at - 2);
    if (type == be16(ETH_P_MPLS_UC) || type == be16(ETH_P_MPLS_MC))
        at = skip_labels(at, end, &key);
    else if (type == be16(ETH_P_IP))
        key.shape |= at[8];
    else if (type == be16(ETH_P_IPV6))
        key.shape |= at[7];
    else
        return TC_ACT_UNSPEC;
    if (!at || !(at = skip_ip(at, end)))
        return TC_ACT_UNSPEC;

    const struct probe_header *probe = (const void *)(at + UDP_BYTES);
    if ((const __u8 *)(probe + 1) > end || probe->magic != be32(PROBE_MAGIC))
        return TC_ACT_UNSPEC;
    key.stream = be32(probe->stream);
    key.page = be32(probe->sequence) / PAGE_PACKETS;
    note(&key, be32(probe->sequence));
    return TC_ACT_UNSPEC;
}
