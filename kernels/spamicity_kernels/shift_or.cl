// Multi-pattern Shift-OR as a filter, with verification. A work-item searches one segment of the text for one group
// of patterns of equal length, and owns the matches that start in that segment.
//
// groups   a uint4 a group: pattern length, number of patterns, number of its first row, offset of that row in `rows`
// vectors  256 a group: bit i of vectors[byte] is 0 if some pattern has that byte at position i, for i below 64
// rows     the patterns, group after group, and in byte order within a group
// matches  (offset, row number) pairs in no order. `count` ends as the number found, even if that exceeds `capacity`.

#define WORD_BITS 64u

static int compare(global const uchar *a, global const uchar *b, uint length)
{
    for (uint i = 0; i < length; i++)
        if (a[i] != b[i])
            return a[i] - b[i];
    return 0;
}

// The row that equals the candidate, or -1. Unlike a hash table, a binary search has no bad case for a sender to aim at.
static int verify(global const uchar *candidate, global const uchar *rows, uint length, uint row_count)
{
    uint low = 0, high = row_count;
    while (low < high) {
        uint middle = (low + high) / 2;
        int order = compare(candidate, rows + middle * length, length);
        if (order == 0)
            return middle;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return -1;
}

kernel void shift_or(global const uint4 *groups, global const ulong *vectors, global const uchar *rows,
                     global const uchar *text, uint text_length,
                     global uint2 *matches, uint capacity, volatile global uint *count)
{
    uint4 group = groups[get_global_id(1)];
    uint length = group.s0, row_count = group.s1, first_row = group.s2;
    uint first_start = get_global_id(0) * SEGMENT;
    if (length > text_length || first_start > text_length - length)
        return;
    uint last_start = min(first_start + SEGMENT - 1, text_length - length);
    vectors += 256 * get_global_id(1);

    // A longer pattern is filtered by its first word of bits; verification sees all of it.
    uint final_bit = min(length, WORD_BITS) - 1;
    ulong state = ~0UL;
    for (uint at = first_start; at <= last_start + final_bit; at++) {
        state = state << 1 | vectors[text[at]];
        if (state >> final_bit & 1)
            continue;
        uint start = at - final_bit;
        int row = verify(text + start, rows + group.s3, length, row_count);
        if (row < 0)
            continue;
        uint slot = atomic_inc(count);
        if (slot < capacity)
            matches[slot] = (uint2)(start, first_row + row);
    }
}
