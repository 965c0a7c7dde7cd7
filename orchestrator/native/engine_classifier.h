/* The cascaded classifier: an IP packet's mark, then filters, then routes decide its entry. */
#pragma once

#include "engine_packet.h"

MAP(entries, BPF_MAP_TYPE_HASH, struct slot, struct entry, 1 << 18, BPF_F_NO_PREALLOC);
MAP(routes, BPF_MAP_TYPE_LPM_TRIE, struct prefix, struct entry, 1 << 22, BPF_F_NO_PREALLOC);
MAP(classifiers, BPF_MAP_TYPE_ARRAY, __u32, struct classifier, MAX_ROUTERS, 0);
MAP(filter_blocks, BPF_MAP_TYPE_HASH, __u32, struct filter_block, 1 << 16, BPF_F_NO_PREALLOC);
MAP(locals, BPF_MAP_TYPE_HASH, struct address, __u8, 1 << 16, BPF_F_NO_PREALLOC);

#define FLOW_WORDS (sizeof(struct flow) / sizeof(__u64))

INLINE const struct entry *entry_at(__u32 router, enum kind kind, __u32 number)
{
    const struct slot slot = {router, kind, number};

    return bpf_map_lookup_elem(&entries, &slot);
}

INLINE void destination_of(const struct packet *packet, struct address *address)
{
    address->router = packet->router;
    address->version = is_ipv6(packet) ? 6 : 4;
    for (int word = 0; word < 4; word++)
        address->words[word] = packet->flow.destination[word];
}

/* Routing, signalling and all that is addressed to this router must reach its own stack, however
 * wide a filter or a prefix is. */
CHECKED_ONCE int is_for_kernel(const struct packet *packet)
{
    struct address address;

    if (!packet || packet->is_control)
        return 1;
    destination_of(packet, &address);
    return bpf_map_lookup_elem(&locals, &address) != 0;
}

static long search_block(__u64 index, struct packet **context)
{
    struct packet *packet = *context;
    const struct filter_block *block = value_at(&filter_blocks, packet->block);
    const __u64 *flow = (const __u64 *)&packet->flow;

    (void)index;
    if (!block)
        return 1;
#pragma nounroll
    for (__u32 at = 0; at < BLOCK_ITEMS && at < block->count; at++) {
        const struct filter *filter = &block->items[at];
        const __u64 *wanted = (const __u64 *)&filter->wanted, *mask = (const __u64 *)&filter->mask;
        __u64 differs = 0;

        for (__u32 word = 0; word < FLOW_WORDS; word++)
            differs |= (flow[word] ^ wanted[word]) & mask[word];
        if (!differs) {
            packet->found = filter->number;
            return 1;
        }
    }
    packet->block = block->next;
    return block->next ? 0 : 1;
}

/* The number of the first filter that matches, or 0. */
CHECKED_ONCE int search_filters(struct packet *packet, __u32 first_block)
{
    if (!packet || !first_block)
        return 0;
    struct packet *context = packet;

    packet->block = first_block;
    bpf_loop(MAX_FILTERS / BLOCK_ITEMS, search_block, &context, 0);
    return packet->found;
}

INLINE const struct entry *by_mark_or_filter(const struct __sk_buff *skb, struct packet *packet,
                                             const struct classifier *classifier)
{
    const struct entry *entry;

    if (is_own(packet) && skb->mark && (entry = entry_at(packet->router, KIND_MARK, skb->mark)))
        return entry;
    if (!search_filters(packet, classifier->filters) || is_for_kernel(packet))
        return 0;
    return entry_at(packet->router, KIND_FILTER, packet->found);
}

INLINE const struct entry *by_route(const struct packet *packet,
                                    const struct classifier *classifier)
{
    struct prefix prefix = {.bits = 8 * sizeof prefix.address};

    if (!classifier->has_routes || is_for_kernel(packet))
        return 0;
    destination_of(packet, &prefix.address);
    return bpf_map_lookup_elem(&routes, &prefix);
}
