/* The filter of a PIM router's packet socket, which sees only the IPv4 packets that the label
 * engine has left to the kernel. So a packet that is forwarded pays nothing for it.
 *
 * It keeps PIM's and IGMP's messages. It counts the packets of a known channel that fail the RPF
 * check, and keeps the first that comes on a watched interface, which calls for an Assert. */
#include <linux/in.h>
#include <linux/ip.h>

#include "bpf_helpers.h"
#include "wire.h"

#define IGNORE 0
#define WHOLE_PACKET 0xffff
#define MORE_FRAGMENTS 0x2000

/* features/pim/agent/trap.py mirrors these. */
struct channel {
    __be32 source, group;
};

struct watch {
    struct channel channel;
    __u32 ifindex;
};

/* The loader sizes the first two. */
MAP(rpf_interfaces, BPF_MAP_TYPE_HASH, struct channel, __u32, 1, BPF_F_NO_PREALLOC);
MAP(watches, BPF_MAP_TYPE_HASH, struct watch, __u8, 1, BPF_F_NO_PREALLOC);
MAP(rpf_failures, BPF_MAP_TYPE_PERCPU_ARRAY, __u32, __u64, 1, 0);

SECTION("socket") int pim_trap(struct __sk_buff *skb)
{
    struct iphdr ip;

    if (bpf_skb_load_bytes(skb, 0, &ip, sizeof ip) || !IN_MULTICAST(be32(ip.daddr)))
        return IGNORE;
    if (ip.protocol == IPPROTO_PIM || ip.protocol == IPPROTO_IGMP)
        return be16(ip.frag_off) & (MORE_FRAGMENTS | FRAGMENT_OFFSET_BITS) ? IGNORE : WHOLE_PACKET;

    const struct watch watch = {{ip.saddr, ip.daddr}, skb->ifindex};
    const __u32 *expected = bpf_map_lookup_elem(&rpf_interfaces, &watch.channel);
    __u64 *failures = value_at(&rpf_failures, 0);

    if (!expected || *expected == watch.ifindex || !failures)
        return IGNORE;
    ++*failures;

    __u8 *armed = bpf_map_lookup_elem(&watches, &watch);

    if (!armed || !*armed)
        return IGNORE;
    *armed = 0;
    return sizeof ip;
}
