/* The few kernel helpers and libbpf conventions that our BPF programs use. */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#define SECTION(name) __attribute__((section(name), used))
#define INLINE static inline __attribute__((always_inline))
/* The verifier checks such a function once, not at each call, which keeps loading quick. It knows
 * nothing of the arguments, so the function must test its pointers and bound its numbers. */
#define CHECKED_ONCE __attribute__((noinline))
/* Makes the compiler test and use the same register, as the verifier needs. */
#define PIN(x) __asm__ volatile("" : "+r"(x))
#define be16(x) __builtin_bswap16(x) /* we build for little-endian machines only */
#define be32(x) __builtin_bswap32(x)

/* libbpf reads a map's numbers from the sizes of these arrays, and its types from the pointers. */
#define MAP(name, kind, key_type, value_type, capacity, flags) \
    struct {                                                   \
        int (*type)[kind];                                     \
        int (*max_entries)[capacity];                          \
        int (*map_flags)[flags];                               \
        key_type *key;                                         \
        value_type *value;                                     \
    } name SECTION(".maps")

#define HELPER(result, name, ...) \
    static __attribute__((unused)) result (*const bpf_##name)(__VA_ARGS__) = (void *)BPF_FUNC_##name

HELPER(void *, map_lookup_elem, void *map, const void *key);
HELPER(long, map_update_elem, void *map, const void *key, const void *value, __u64 flags);
HELPER(long, skb_load_bytes, const struct __sk_buff *skb, __u32 offset, void *to, __u32 length);
HELPER(long, skb_store_bytes, struct __sk_buff *skb, __u32 offset, const void *from, __u32 length,
       __u64 flags);
HELPER(long, l3_csum_replace, struct __sk_buff *skb, __u32 offset, __u64 from, __u64 to,
       __u64 size);
HELPER(long, skb_adjust_room, struct __sk_buff *skb, __s32 change, __u32 mode, __u64 flags);
HELPER(long, skb_vlan_push, struct __sk_buff *skb, __be16 protocol, __u16 tag);
HELPER(long, skb_vlan_pop, struct __sk_buff *skb);
HELPER(long, clone_redirect, struct __sk_buff *skb, __u32 ifindex, __u64 flags);
HELPER(long, redirect, __u32 ifindex, __u64 flags);
HELPER(long, loop, __u32 times, void *callback, void *context, __u64 flags);
HELPER(long, redirect_peer, __u32 ifindex, __u64 flags);
HELPER(long, skb_change_tail, struct __sk_buff *skb, __u32 length, __u64 flags);
HELPER(long, skb_pull_data, struct __sk_buff *skb, __u32 length);
HELPER(long, skb_set_tstamp, struct __sk_buff *skb, __u64 time, __u32 kind);
HELPER(__s64, csum_diff, const void *from, __u32 from_size, const void *to, __u32 to_size,
       __u32 seed);
HELPER(__u64, ktime_get_ns, void);

/* Before Linux 6.2, a key cannot be in memory that a function was given, so it is copied. */
INLINE void *value_at(void *map, __u32 key)
{
    return bpf_map_lookup_elem(map, &key);
}
