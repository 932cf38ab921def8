// Parallel Failureless Aho-Corasick: walk a trie from every byte of the text, and stop at the first missing edge.
//
// cells    uint2 a cell: x = next base << 8 | label, y = the pattern that ends here, or 0.
//          The edge of state `base` for a byte is cells[base ^ byte], if its label is that byte. Base 0 is a dead end.
// values   int2 a pattern: weight and norm. values[0] is zero.
// batch    its Sizes, a Span a text, then the texts. Each starts on a BLOCK boundary, and spare bytes follow the last.
// results  `places` long2s: the sums of weight and norm of each text, and of each part of one. Then an int a block: the
//          weight of the matches starting there.
// seen     `seen_words` for each work-group, so that a pattern counts once a text; none if every occurrence counts.
//          It is all zero at first.
// pairs    the base that each two bytes lead to from the root: two steps in one, if no pattern is that short.
//
// BLOCK, LANES and LOCAL_SEEN_WORDS come from the host.

#define ROW 256
#define ROOT ROW
#define SCALAR _Pragma("clang loop vectorize(disable)")

// These would be arguments, but setting one takes pyopencl longer than a launch.
typedef struct {
    uint count;  // of the texts
    uint places;
    uint piece;  // bytes
    uint unused;
} Sizes;

typedef struct {
    uint first_block;
    uint length;
    int head;    // the length of its first part, which pieces follow; negative if it has no parts
    uint place;  // of its sums in `results`; those of its parts come next
} Span;

// The cell if it is a real edge, else a dead end with no pattern.
static uint2 edge(uint2 cell, uint byte) {
    return (cell.x & 255) == byte ? cell : (uint2)(0, 0);
}

static global const uchar *texts_of(global const Sizes *sizes) {
    return (global const uchar *)sizes + (sizeof(Sizes) + sizes->count * sizeof(Span) + BLOCK - 1) / BLOCK * BLOCK;
}

// The longest pattern that starts at each byte of one text.
kernel void longest_matches(global const uint2 *cells, global const uchar *text, uint length, global uint *longest) {
    const uint start = get_global_id(0);
    if (start >= length)
        return;
    uint pattern = 0;
    for (uint at = start, base = ROOT; base && at < length; at++) {
        const uint2 cell = edge(cells[base ^ text[at]], text[at]);
        base = cell.x >> 8;
        pattern = cell.y ? cell.y : pattern;
    }
    longest[start] = pattern;
}

// For GPUs: a work-group a text and a work-item a byte, so neighbours read neighbouring bytes. The root's row, which
// every walk reads, is in local memory, and so is `seen`, a bit a pattern, if it fits.
// The work-group size is a power of two. No text has parts.
kernel void sums_by_byte(global const uint2 *cells, global const int2 *values, global const Sizes *sizes,
                         global long2 *results, global uint *seen, uint seen_words, uint shortest,
                         local long2 *partial) {
    global const Span *batch = (global const Span *)(sizes + 1);
    const uint count = sizes->count, places = sizes->places;
    local uint2 root[ROW];
    local uint local_seen[LOCAL_SEEN_WORDS];
    const uint item = get_local_id(0), items = get_local_size(0);
    const bool seen_is_local = seen_words <= LOCAL_SEEN_WORDS;
    seen += get_group_id(0) * seen_words;
    for (uint byte = item; byte < ROW; byte += items)
        root[byte] = cells[ROOT ^ byte];

    for (uint index = get_group_id(0); index < count; index += get_num_groups(0)) {
        const uint length = batch[index].length;
        global const uchar *text = texts_of(sizes) + batch[index].first_block * BLOCK;
        global int *heat = (global int *)(results + places) + batch[index].first_block;
        for (uint word = item; word < seen_words; word += items) {
            if (seen_is_local)
                local_seen[word] = 0;
            else
                seen[word] = 0;
        }
        for (uint block = item; block * BLOCK < length; block += items)
            heat[block] = 0;
        barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);

        long2 sums = 0;
        for (uint start = item; start + shortest <= length; start += items) {
            long2 found = 0;
            uint2 cell = edge(root[text[start]], text[start]);
            for (uint at = start + 1;; at++) {
                if (cell.y) {
                    const uint word = cell.y / 32, bit = 1u << cell.y % 32;
                    uint before = 0;
                    if (seen_words)
                        before = seen_is_local ? atomic_or(&local_seen[word], bit) : atomic_or(&seen[word], bit);
                    if (!(before & bit))
                        found += convert_long2(values[cell.y]);
                }
                const uint base = cell.x >> 8;
                if (!base || at == length)
                    break;
                cell = edge(cells[base ^ text[at]], text[at]);
            }
            if (found.x)
                atomic_add(&heat[start / BLOCK], (int)found.x);
            sums += found;
        }

        partial[item] = sums;
        for (uint stride = items / 2; stride; stride /= 2) {
            barrier(CLK_LOCAL_MEM_FENCE);
            if (item < stride)
                partial[item] += partial[item + stride];
        }
        if (item == 0)
            results[index] = partial[0];
        barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
    }
}

// For CPUs: a work-item a text. LANES walks step together, with no branch that depends on a single walk, since real
// text makes such branches unpredictable. Table look-ups have loops of their own, kept scalar because gather
// instructions measured half as fast; the compiler turns the other loops into vector code.
//
// One walk serves a text and its parts. Each gets a stamp that is higher than all before it, and `seen` has for each
// pattern the stamp of the part that last held it, so it is cleared only when the stamps run out. The lanes lie in two
// parts at most, since a piece is longer than LANES and a pattern together.
kernel void sums_by_text(global const ulong *restrict cells, global const long *restrict values,
                         global const Sizes *restrict sizes, global long2 *restrict results,
                         global ushort *restrict seen, uint seen_words, uint shortest,
                         global const uint *restrict pairs) {
    global const Span *batch = (global const Span *)(sizes + 1);
    const uint count = sizes->count, places = sizes->places, piece = sizes->piece;
    const uint skipped = shortest > 2 ? 2 : 0;
    seen += get_global_id(0) * seen_words * 2;
    global ushort *last_stamp = seen + max(seen_words, 1u) * 2 - 1;  // no pattern has this place
    for (uint index = get_global_id(0); index < count; index += get_global_size(0)) {
        const uint length = batch[index].length;
        const int head = batch[index].head;
        global const uchar *text = texts_of(sizes) + batch[index].first_block * BLOCK;
        global int *heat = (global int *)(results + places) + batch[index].first_block;
        global long2 *sums = results + batch[index].place;
        const uint parts = head < 0 ? 0 : 1 + (length - head + piece - 1) / piece;

        uint text_stamp = 1;
        if (seen_words) {
            if (*last_stamp + parts + 3 > USHRT_MAX) {
                for (size_t pattern = 0; pattern < seen_words * 2; pattern++)
                    seen[pattern] = 0;
            }
            text_stamp = *last_stamp + 1;
            *last_stamp = text_stamp + parts + 2;
        }
        for (uint part = 1; part <= parts; part++)
            sums[part] = 0;

        long weight = 0, norm = 0;
        for (uint start = 0, part = 1, part_end = parts ? head : UINT_MAX; start < length; start += LANES) {
            if (start >= part_end) {
                part++;
                part_end += piece;
            }
            const uint lanes_in_part = part_end - start;
            uint base[LANES], pattern[LANES];
            long loaded[LANES], block_weight[LANES / BLOCK] = {0};
            long in_part[2] = {0}, in_next[2] = {0};
            global const uchar *bytes = text + start;
            if (skipped) {
                SCALAR for (size_t lane = 0; lane < LANES; lane++)
                    base[lane] = pairs[bytes[lane] | bytes[lane + 1] << 8];
            } else {
                for (size_t lane = 0; lane < LANES; lane++)
                    base[lane] = ROOT;
            }

            for (uint at = start + skipped, alive = at < length; alive; at++) {
                const uint lanes_in_text = length - at;
                uint found = 0;
                alive = 0;
                bytes = text + at;
                for (size_t lane = 0; lane < LANES; lane++)
                    base[lane] ^= bytes[lane];
                SCALAR for (size_t lane = 0; lane < LANES; lane++)
                    loaded[lane] = cells[base[lane]];
                for (uint lane = 0; lane < LANES; lane++) {
                    const uint step = loaded[lane];
                    const uint real = -(uint)(((step & 255) == bytes[lane]) & (lane < lanes_in_text));
                    base[lane] = step >> 8 & real;
                    pattern[lane] = (uint)(loaded[lane] >> 32) & real;
                    alive |= base[lane];
                    found |= pattern[lane];
                }
                if (!found)
                    continue;

                // A match that runs from one part into the next belongs to the text alone.
                const uint part_stamp = text_stamp + part;
                uint stamp[LANES], before[LANES];
                for (uint lane = 0; lane < LANES; lane++) {
                    const uint if_begun_in_part = at + lane < part_end ? part_stamp : text_stamp;
                    stamp[lane] = lane < lanes_in_part ? if_begun_in_part : part_stamp + 1;
                }
                if (seen_words) {
                    SCALAR for (size_t lane = 0; lane < LANES; lane++) {
                        loaded[lane] = values[pattern[lane]];
                        before[lane] = seen[pattern[lane]];
                        seen[pattern[lane]] = stamp[lane];
                    }
                } else {
                    SCALAR for (size_t lane = 0; lane < LANES; lane++) {
                        loaded[lane] = values[pattern[lane]];
                        before[lane] = 0;
                    }
                }
                for (size_t block = 0; block < LANES / BLOCK; block++) {
                    for (size_t lane = block * BLOCK; lane < (block + 1) * BLOCK; lane++) {
                        const long own_weight = (int)loaded[lane], own_norm = loaded[lane] >> 32;
                        const bool is_new = before[lane] < stamp[lane];
                        const long for_text = -(long)(before[lane] < text_stamp);
                        const long for_part = -(long)(is_new & (stamp[lane] == part_stamp));
                        const long for_next = -(long)(is_new & (stamp[lane] > part_stamp));
                        block_weight[block] += own_weight & for_text;
                        norm += own_norm & for_text;
                        in_part[0] += own_weight & for_part;
                        in_part[1] += own_norm & for_part;
                        in_next[0] += own_weight & for_next;
                        in_next[1] += own_norm & for_next;
                    }
                }
            }

            for (uint block = 0; block < LANES / BLOCK && start + block * BLOCK < length; block++) {
                heat[start / BLOCK + block] = (int)block_weight[block];
                weight += block_weight[block];
            }
            if (part <= parts)
                sums[part] += (long2)(in_part[0], in_part[1]);
            if (part < parts)
                sums[part + 1] += (long2)(in_next[0], in_next[1]);
        }
        sums[0] = (long2)(weight, norm);
    }
}
