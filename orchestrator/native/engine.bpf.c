/* The label engine: classify, push, swap, pop and replicate, at tc ingress. At tc egress the same
 * program labels the router's own packets.
 *
 * One instance serves many routers, told apart by the interface that a packet is on. A unicast LSP
 * is an entry with one branch, so unicast and P2MP take the same code path. TTL follows the uniform
 * model of RFC 3443: each router costs one, whatever it does to labels.
 *
 * Calls may nest eight deep and use 512 bytes of stack, each frame rounded up to 32 on older
 * kernels. Replication and ICMP both come close to that: the VM's tests would show an excess. */
#include <linux/if_packet.h>

#include "engine_classifier.h"
#include "engine_icmp.h"
#include "engine_packet.h"

MAP(ports, BPF_MAP_TYPE_ARRAY, __u32, struct port, MAX_IFINDEX, 0);
MAP(branch_blocks, BPF_MAP_TYPE_HASH, __u32, struct branch_block, 1 << 16, BPF_F_NO_PREALLOC);
MAP(swaps, BPF_MAP_TYPE_ARRAY, __u32, struct swap, 1 << SWAP_SLOT_BITS, BPF_F_MMAPABLE);
MAP(hops, BPF_MAP_TYPE_ARRAY, __u32, struct branch, 1 << SWAP_HOP_BITS, 0);
MAP(counters, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, struct counters, MAX_ROUTERS, 0);

#define IPV4_EXPLICIT_NULL 0
#define IPV6_EXPLICIT_NULL 2
#define PRIORITY_CONTROL 7 /* of a socket */
#define LABELLED_HERE 1    /* as tc_index, on the copies of a router's own packet */
#define LOOK_UP COUNTERS     /* in place of an outcome: the entry has left the packet to a lookup */

struct replication {
    struct __sk_buff *skb;
    struct packet *packet;
};

INLINE int finish(struct counters *counters, __u64 outcome, int verdict)
{
    PIN(outcome);
    if (outcome < COUNTERS)
        counters->of[outcome]++;
    return verdict;
}

INLINE int drop_copy(const struct packet *packet, enum counter reason)
{
    struct counters *counted = value_at(&counters, packet->router);

    return counted ? finish(counted, reason, 0) : 0;
}

/* bpf_redirect_peer skips the queue, the taps and the reading of the Ethernet header. So the next
 * node finds skb->protocol as we left it, and must go by the frame. */
INLINE int redirect(const struct __sk_buff *skb, __u32 ifindex, int direct)
{
    return direct && skb->pkt_type == PACKET_HOST ? bpf_redirect_peer(ifindex, 0)
                                                  : bpf_redirect(ifindex, 0);
}

INLINE int ttl_cost(const struct packet *packet, int keeps_ttl)
{
    return !(keeps_ttl | is_own(packet));
}

CHECKED_ONCE int send_copy(struct __sk_buff *skb, struct packet *packet,
                           const struct branch *branch)
{
    if (!packet || !branch)
        return 0;
    int is_last = !packet->spare--;

    packet->copies++;
    packet->labels_out = packet->depth + branch->depth;
    if (packet->ip_length > branch->mtu) {
        packet->least_mtu = branch->mtu;
        return drop_copy(packet, COUNT_COPY_TOO_BIG);
    }
    if (packet->broken ||
        rewrite_headers(skb, packet, branch, packet->ttl - ttl_cost(packet, branch->keeps_ttl))) {
        packet->broken = 1;
        return drop_copy(packet, COUNT_COPY_FAILED);
    }
    if (is_last) {
        int direct = branch->direct && !is_own(packet);

        /* It still has the time at which it came off a real veth. The kernel takes this one for a
         * time to leave, and so stamps the packet afresh when it is delivered. */
        if (direct && !packet->held && skb->tstamp)
            bpf_skb_set_tstamp(skb, 1, BPF_SKB_TSTAMP_DELIVERY_MONO);
        packet->verdict = redirect(skb, branch->ifindex, direct);
    } else if (bpf_clone_redirect(skb, branch->ifindex, 0)) {
        return drop_copy(packet, COUNT_COPY_FAILED);
    }
    packet->sent++;
    return 0;
}

static long send_block(__u64 index, struct replication *replication)
{
    struct packet *packet = replication->packet;
    const struct branch_block *block = value_at(&branch_blocks, packet->block);

    (void)index;
    if (!block)
        return 1;
#pragma nounroll
    for (__u32 at = 0; at < BLOCK_ITEMS && at < block->count; at++)
        send_copy(replication->skb, packet, &block->items[at]);
    packet->block = block->next;
    return block->next ? 0 : 1;
}

/* Makes an entry's copies. Returns LOOK_UP, a reason to drop, or COUNT_PASSED when all is done. */
CHECKED_ONCE int apply_entry(struct __sk_buff *skb, struct packet *packet,
                             const struct entry *found)
{
    if (!packet || !found)
        return COUNT_LSP_DOWN;
    const struct entry entry = *found; /* the kernel soon reuses a replaced value's memory */

    if (!entry.count)
        return entry.lookup ? LOOK_UP : COUNT_LSP_DOWN;
    if (packet->ttl <= ttl_cost(packet, entry.keeps_ttl))
        return COUNT_TTL_EXPIRED;
    if (packet->depth + entry.deepest > MAX_STACK)
        return COUNT_LABEL_STACK;
    if (is_own(packet))
        skb->tc_index = LABELLED_HERE;

    packet->spare = entry.count - !entry.lookup;
    send_copy(skb, packet, &entry.first);
    if (entry.others) {
        struct replication replication = {skb, packet};

        packet->block = entry.others;
        bpf_loop(MAX_BRANCHES / BLOCK_ITEMS, send_block, &replication, 0);
    }
    return entry.lookup ? LOOK_UP : COUNT_PASSED;
}

INLINE int follow_label(struct __sk_buff *skb, struct packet *packet)
{
    __u32 label = pop_label(packet);

    if (packet->is_bier && !packet->depth)
        return COUNT_UNKNOWN_LABEL;
    if (label == IPV4_EXPLICIT_NULL || label == IPV6_EXPLICIT_NULL)
        return LOOK_UP; /* at any depth: RFC 4182 */
    const struct entry *entry = entry_at(packet->router, KIND_LABEL, label);

    return entry ? apply_entry(skb, packet, entry) : COUNT_UNKNOWN_LABEL;
}

/* IP routing takes this router's one off the TTL itself. */
CHECKED_ONCE int pass_to_kernel(struct __sk_buff *skb, struct packet *packet)
{
    struct branch here = {};

    if (!packet)
        return COUNT_MALFORMED;
    if (packet->labels_in && packet->ttl <= 1 &&
        (!packet->ttl || !(packet->is_for_group || is_for_kernel(packet))))
        return COUNT_TTL_EXPIRED;
    if (packet->labels_in || packet->copies) {
        copy_macs(here.macs, packet->macs);
        if (packet->broken || rewrite_headers(skb, packet, &here, packet->ttl))
            packet->broken = 1;
    }
    if (packet->broken)
        drop_copy(packet, COUNT_COPY_FAILED);
    else
        packet->verdict = TC_ACT_OK;
    packet->copies++;
    packet->labels_out = 0;
    return COUNT_PASSED;
}

/* Returns a reason to drop the packet, or COUNT_PASSED. */
CHECKED_ONCE int forward(struct __sk_buff *skb, struct packet *packet)
{
    if (!packet)
        return COUNT_MALFORMED;
    const struct classifier *classifier = value_at(&classifiers, packet->router);
    const struct entry *entry = 0;
    int step = LOOK_UP;

    if (!classifier)
        return COUNT_MALFORMED;
    if (!packet->labels_in && (entry = by_mark_or_filter(skb, packet, classifier)))
        step = apply_entry(skb, packet, entry);
#pragma nounroll
    for (int popped = 0; popped < MAX_STACK && step == LOOK_UP && packet->depth; popped++)
        step = follow_label(skb, packet);
    if (step != LOOK_UP)
        return step;

    /* A group's packet that has been down its tree must not be put on one again. */
    if (!(packet->is_for_group && (entry || packet->labels_in)) &&
        (entry = by_route(packet, classifier)))
        step = apply_entry(skb, packet, entry);
    return step == LOOK_UP ? pass_to_kernel(skb, packet) : step;
}

INLINE enum counter outcome_of(const struct packet *packet)
{
    if (packet->copies > 1)
        return COUNT_REPLICATED;
    if (packet->labels_in)
        return packet->labels_out < packet->labels_in ? COUNT_POPPED : COUNT_SWAPPED;
    return packet->labels_out ? COUNT_PUSHED : COUNT_PASSED;
}

INLINE int handle(struct __sk_buff *skb, __u32 router, struct counters *counted, __be16 type,
                  int own)
{
    struct packet packet = {};

    packet.router = router;
    packet.verdict = TC_ACT_SHOT;
    packet.flow.traits = own ? TRAIT_OWN : 0;
    packet.flow.ifindex = own ? 0 : skb->ifindex;
    enum counter outcome = read_packet(skb, &packet, type);

    if (own && outcome != COUNT_PASSED)
        return TC_ACT_UNSPEC;
    if (own && skb->priority == PRIORITY_CONTROL)
        packet.is_control = 1;
    if (outcome == COUNT_PASSED)
        outcome = forward(skb, &packet);
    counted->of[COUNT_COPY_SENT] += packet.sent;

    if (outcome == COUNT_TTL_EXPIRED && !packet.copies)
        return finish(counted, outcome, send_icmp_error(skb, &packet));
    if (outcome != COUNT_PASSED)
        return finish(counted, outcome, TC_ACT_SHOT);
    if (packet.least_mtu && packet.copies == 1 && !packet.may_fragment)
        return finish(counted, outcome_of(&packet), send_icmp_error(skb, &packet));
    if (packet.verdict != TC_ACT_OK)
        return finish(counted, outcome_of(&packet), packet.verdict);
    /* Later filters may see it. A packet that was leaving anyway is none of our business. */
    return own && packet.copies == 1 ? TC_ACT_UNSPEC
                                     : finish(counted, outcome_of(&packet), TC_ACT_UNSPEC);
}

/* The commonest frame by far has one label, which is swapped for another. This does what `handle`
 * would, from arrays, which need no call. It returns TC_ACT_UNSPEC for any other frame. */
INLINE int swap_in_place(struct __sk_buff *skb, __u32 router, struct counters *counted)
{
    void *frame = bytes_at(skb, 0, ETH_HLEN + SHIM_BYTES + sizeof(struct iphdr));

    if (!frame)
        return TC_ACT_UNSPEC;
    __be32 *top = frame + ETH_HLEN;
    const struct iphdr *ip = (void *)(top + 1);
    const struct ipv6hdr *ipv6 = (void *)(top + 1);
    __u32 shim = be32(*top), ip_length = skb->len - ETH_HLEN - SHIM_BYTES;

    if (!(shim & SHIM_BOTTOM_BIT) || (shim & SHIM_TTL_BITS) <= 1 ||
        !((ip->version == 4 && ip->ihl == 5 && be16(ip->tot_len) == ip_length) ||
          (ip->version == 6 && sizeof *ipv6 + be16(ipv6->payload_len) == ip_length)))
        return TC_ACT_UNSPEC;
    __u32 key = router << 20 | shim >> SHIM_LABEL_SHIFT;
    __u32 slot = key * SWAP_SPREAD >> (32 - SWAP_SLOT_BITS);
    const volatile __u64 *found = value_at(&swaps, slot);
    union {
        __u64 whole;
        struct swap swap;
    } copy = {found ? *found : 0};
    __u32 index = copy.swap.value % (1 << SWAP_HOP_BITS);
    const struct branch *hop = value_at(&hops, index);

    if (copy.swap.key != key || !hop || ip_length > hop->mtu)
        return TC_ACT_UNSPEC;
    copy_macs(frame, hop->macs);
    *top = be32(copy.swap.value >> SWAP_HOP_BITS << SHIM_LABEL_SHIFT |
                (shim - 1) % (1 << SHIM_LABEL_SHIFT));
    counted->of[COUNT_COPY_SENT]++;
    return finish(counted, COUNT_SWAPPED, redirect(skb, hop->ifindex, hop->direct));
}

INLINE int is_from(const struct ethhdr *frame, const struct port *port)
{
    const __u16 *source = (const __u16 *)frame->h_source, *own = (const __u16 *)port->mac;

    return !((source[0] ^ own[0]) | (source[1] ^ own[1]) | (source[2] ^ own[2]));
}

SECTION("tc") int engine(struct __sk_buff *skb)
{
    const struct ethhdr *frame = (void *)(long)skb->data;
    const struct port *port = value_at(&ports, skb->ifindex);

    if (!port || !port->router || (void *)(frame + 1) > (void *)(long)skb->data_end)
        return TC_ACT_UNSPEC; /* there is no router to count it at */
    __u32 router = port->router;
    struct counters *counted = value_at(&counters, router);
    const struct classifier *classifier;
    __be16 type = frame->h_proto;
    int is_ip = type == be16(ETH_P_IP) || type == be16(ETH_P_IPV6);
    int leaving = is_from(frame, port), verdict; /* the hook is not told to a program */

    if (!counted)
        return TC_ACT_UNSPEC;
    if (leaving) {
        /* The kernel could not cut a labelled packet into segments. */
        if (!is_ip || skb->ingress_ifindex || skb->tc_index == LABELLED_HERE || skb->gso_size)
            return TC_ACT_UNSPEC;
    } else if (skb->pkt_type == PACKET_OTHERHOST || skb->vlan_present) {
        return finish(counted, COUNT_PASSED, TC_ACT_UNSPEC);
    } else if (type == be16(ETH_P_MPLS_UC)) {
        if ((verdict = swap_in_place(skb, router, counted)) != TC_ACT_UNSPEC)
            return verdict;
    } else if (!is_ip || !(classifier = value_at(&classifiers, router)) ||
               !(classifier->filters || classifier->has_routes)) {
        return finish(counted, COUNT_PASSED, TC_ACT_UNSPEC);
    }
    return handle(skb, router, counted, type, leaving);
}
