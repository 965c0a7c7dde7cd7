/* BIER's header (RFC 8296 section 2), which all that read under labels must step over. Its first
 * word is the bottom label. Two more words follow, then the bit string, and then the payload. */
#pragma once

#include <linux/types.h>

#define BIER_FIRST_BYTE 0x50 /* after the label: the nibble 0101, and version 0 */
#define BIER_FIXED_BYTES 8
#define BIER_LONGEST_CODE 7 /* of a bit string's length: 1 stands for 64 bits, and 7 for 4096 */

/* Takes the two bytes after a label stack. Gives the length of the rest of the BIER header that
 * they begin, or 0 if they begin none. */
static inline __attribute__((always_inline)) __u32 bier_bytes(const __u8 *after_labels)
{
    __u32 code = after_labels[1] >> 4;

    if (after_labels[0] != BIER_FIRST_BYTE || !code || code > BIER_LONGEST_CODE)
        return 0;
    return BIER_FIXED_BYTES + (4u << code);
}
