/* Vertex buffers: splitting, first use and memory traffic. SPDX-License-Identifier: MIT
 *
 * In Python: core/fallback/vertices.py.
 */
#include "kernel.h"

INLINE bool same_row(const uint32_t *rows, size_t width, size_t a, size_t b) {
    uint32_t difference = 0;
    for (size_t i = 0; i < width; i++) difference |= rows[a * width + i] ^ rows[b * width + i];
    return !difference;
}

INLINE uint64_t row_hash(uint32_t label, const uint32_t *row, size_t width) {
    uint64_t hash = label * 0x9E3779B97F4A7C15ull;
    for (size_t i = 0; i < width; i++) hash = (hash ^ hash >> 29 ^ row[i]) * 0xBF58476D1CE4E5B9ull;
    return hash;
}

INLINE size_t slot_of(uint64_t hash, size_t slots) { return (hash >> 32) * slots >> 32; }

/* A corner keeps its label if its row equals that of the label's first corner. Every other pair
 * of label and row gets the next new label. Returns the new count of labels. */
EXPORT size_t vc_split(Arena *arena, const uint32_t *labels, size_t count, size_t label_count,
                       const uint32_t *rows, size_t width, uint32_t *result) {
    enum { AHEAD = 16 };
    size_t slots = 2 * count;
    /* Both hold one more than a corner's number. In the table, the bits above that hold some of its
     * hash, which spares looking at the rows of most other corners. */
    const uint32_t corner_bits = UINT32_MAX >> __builtin_clz((uint32_t)count);
    uint32_t *first = TAKE_ZEROED(arena, uint32_t, label_count),
             *table = TAKE(arena, uint32_t, slots);
    if (!has_room(arena)) return 0;

    const size_t given_count = label_count;
    for (uint32_t corner = 0; corner < count; corner++) {
        uint32_t label = result[corner] = labels[corner];
        if (!first[label]) first[label] = corner + 1;
        if (same_row(rows, width, corner, first[label] - 1)) continue;
        bool is_first_seam = label_count == given_count; /* many meshes have none */
        if (is_first_seam) CLEAR(table, slots);
        bool most_need_the_table = label_count - given_count > corner / 2;
        if (most_need_the_table && corner + AHEAD < count) {
            uint64_t later =
                row_hash(labels[corner + AHEAD], rows + (corner + AHEAD) * width, width);
            __builtin_prefetch(table + slot_of(later, slots));
        }
        uint64_t hash = row_hash(label, rows + corner * width, width);
        uint32_t tag = (uint32_t)hash & ~corner_bits, equal = NONE;
        size_t slot = slot_of(hash, slots);
        for (; table[slot] && equal == NONE; slot = slot + 1 == slots ? 0 : slot + 1) {
            uint32_t other = (table[slot] & corner_bits) - 1;
            if ((table[slot] & ~corner_bits) != tag || labels[other] != label) continue;
            if (same_row(rows, width, corner, other)) equal = other;
        }
        if (equal == NONE) table[slot] = tag | (corner + 1);
        result[corner] = equal == NONE ? (uint32_t)label_count++ : result[equal];
    }
    return label_count;
}

INLINE bool copy_rows(const uint8_t *rows, size_t row_count, size_t row_bytes,
                      const uint32_t *numbers, size_t count, uint8_t *result) {
    for (size_t i = 0; i < count; i++) {
        if (numbers[i] >= row_count) return false;
        __builtin_memcpy(result + i * row_bytes, rows + numbers[i] * row_bytes, row_bytes);
    }
    return true;
}

/* `rows[numbers]`. Returns false if a number is out of range. A row of a known size is copied
 * without a call. */
EXPORT size_t vc_gather(const uint8_t *rows, size_t row_count, size_t row_bytes,
                        const uint32_t *numbers, size_t count, uint8_t *result) {
    if (row_bytes == 4) return copy_rows(rows, row_count, 4, numbers, count, result);
    if (row_bytes == 8) return copy_rows(rows, row_count, 8, numbers, count, result);
    if (row_bytes == 12) return copy_rows(rows, row_count, 12, numbers, count, result);
    if (row_bytes == 24) return copy_rows(rows, row_count, 24, numbers, count, result);
    return copy_rows(rows, row_count, row_bytes, numbers, count, result);
}

/* Numbers the vertices by first use, lists their old numbers in `order`, and returns their count.
 * `numbers` gets the new indices, and may be `indices`. */
EXPORT size_t vc_renumber(Arena *arena, const uint32_t *indices, size_t count, size_t vertex_count,
                          uint32_t *numbers, uint32_t *order) {
    uint32_t *rank = TAKE(arena, uint32_t, vertex_count + 1); /* a new number, plus one */
    if (!has_room(arena)) return 0;
    clear_used(rank, sizeof *rank, vertex_count, indices, count, 0);

    uint32_t used = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t vertex = indices[i], known = rank[vertex];
        order[used] = vertex; /* `order` has one spare place */
        used += known == 0;
        rank[vertex] = known = either(known == 0, used, known);
        numbers[i] = known - 1;
    }
    return used;
}

/* Lines read into a direct-mapped cache, which holds a power of two of them. */
EXPORT size_t vc_lines_fetched(Arena *arena, const Mesh *mesh, size_t stride, size_t line_bits,
                               size_t line_count) {
    uint64_t *tags = TAKE_ZEROED(arena, uint64_t, line_count);
    if (!has_room(arena)) return 0;

    const uint32_t *indices = mesh->indices;
    size_t fetched = 0;
    for (size_t i = 0, count = 3 * (size_t)mesh->triangle_count; i < count; i++) {
        uint64_t start = indices[i] * (uint64_t)stride, last = (start + stride - 1) >> line_bits;
        for (uint64_t line = start >> line_bits; line <= last; line++) {
            fetched += tags[line & (line_count - 1)] != line + 1;
            tags[line & (line_count - 1)] = line + 1;
        }
    }
    return fetched;
}
