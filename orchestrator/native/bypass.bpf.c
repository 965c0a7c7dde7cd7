/* Joins the two halves of a live lab's unshaped link in the kernel, until a user shapes it.
 * See graftlab/lab/links/bypass.py. */
#include "bpf_helpers.h"

/* Has an entry for each interface whose frames go round the link emulator. The loader sizes it. */
MAP(bypassed, BPF_MAP_TYPE_HASH, __u32, __u32, 1, 0);

SECTION("tc") int bypass(struct __sk_buff *skb)
{
    const __u32 index = skb->ifindex;

    return bpf_map_lookup_elem(&bypassed, &index) ? bpf_redirect(index ^ 1, 0) : TC_ACT_UNSPEC;
}
