/* What is on the wire: the MPLS shim (RFC 3032 section 2.1) and the probe's header. */
#pragma once

#include <linux/types.h>

#define SHIM_BYTES 4
#define SHIM_LABEL_SHIFT 12
#define SHIM_CLASS_BITS 0xe00u
#define SHIM_CLASS_SHIFT 9
#define SHIM_BOTTOM_BIT 0x100u
#define SHIM_TTL_BITS 0xffu
#define MAX_STACK 8
#define NO_LABEL 0xffffffffu

#define DONT_FRAGMENT_BIT 0x4000
#define FRAGMENT_OFFSET_BITS 0x1fff
#define UDP_BYTES 8
#define PROTOCOL_OSPF 89

/* The first bytes of a probe's UDP payload, in network byte order. The rest is zeros. */
#define PROBE_MAGIC 0x67726674u /* "grft" */
struct probe_header {
    __u32 magic;
    __u32 stream;
    __u32 sequence;
};

/* A packet with a real payload is RTP, and has the probe's header after RTP's fixed one. It reads
 * there as a header extension (RFC 3550 section 5.3.1): the profile "gr", and two words. */
#define RTP_BYTES 12
#define PROBE_IN_RTP_MAGIC 0x67720002u
