/* Sorts faces by their positions alone. SPDX-License-Identifier: MIT
 *
 * In Python: core/fallback/sorting.py.
 */
#include "kernel.h"
#include "floats.h"

enum { CELL_BITS = 10 }; /* along each axis */
enum { CROWDED_CELL = 128 }; /* faces */
#define DEGENERATE 0x80000000u /* in the hash of a face */

INLINE uint32_t hash_of_draw(uint32_t draw) { return draw * 0x9E3779B1; }

INLINE uint32_t hash32(uint32_t value) {
    value = (value ^ value >> 16) * 0x7FEB352D;
    value = (value ^ value >> 15) * 0x846CA68B;
    return value ^ value >> 16;
}

typedef struct {
    uint32_t cell; /* its place along a Morton curve through the bounding cube */
    uint32_t x, y; /* a point in a plane where positions lie at random */
} Place;

static void find_places(const float *positions, uint32_t count, Place *places) {
    Floats low, high;
    find_bounds(positions, count, &low, &high);
    float side = MAX(longest(high / 4 - low / 4), 1e-30f); /* quarters do not overflow */
    for (uint32_t v = 0; v < count; v++) {
        Floats point = point_at(positions, v);
        Ints cells = __builtin_convertvector(
            (finite_or_0(point) / 4 - low / 4) / side * ((1 << CELL_BITS) - 1), Ints);
        cells = (cells | cells << 16) & 0x030000FF; /* these put two zeros between the bits */
        cells = (cells | cells << 8) & 0x0300F00F;
        cells = (cells | cells << 4) & 0x030C30C3;
        cells = (cells | cells << 2) & 0x09249249;
        Ints bits = (Ints)(point + 0); /* which makes -0 into 0 */
        uint32_t hash =
            hash32(hash32(hash32((uint32_t)bits[0]) ^ (uint32_t)bits[1]) ^ (uint32_t)bits[2]);
        places[v] = (Place){(uint32_t)(cells[0] | cells[1] << 1 | cells[2] << 2), hash32(hash + 1),
                            hash32(~hash)};
    }
}

typedef struct {
    uint32_t key, face;
} Item;

/* It is stable: by insertion, or by radix. */
static void sort_items(Item *items, uint32_t count, Item *spare, uint32_t next[4][256]) {
    if (count <= 48) {
        for (uint32_t i = 1; i < count; i++) {
            Item item = items[i];
            uint32_t place = i;
            for (; place > 0 && items[place - 1].key > item.key; place--)
                items[place] = items[place - 1];
            items[place] = item;
        }
        return;
    }
    CLEAR(next, 4);
    for (uint32_t i = 0; i < count; i++)
        for (int byte = 0; byte < 4; byte++) next[byte][items[i].key >> 8 * byte & 255]++;
    for (int byte = 0; byte < 4; byte++) {
        for (uint32_t digit = 0, start = 0; digit < 256; digit++) {
            start += next[byte][digit];
            next[byte][digit] = start - next[byte][digit];
        }
        const Item *from = byte % 2 ? spare : items;
        Item *to = byte % 2 ? items : spare;
        for (uint32_t i = 0; i < count; i++)
            to[next[byte][from[i].key >> 8 * byte & 255]++] = from[i];
    }
}

/* Orders the faces by their highest cell, and within that by a hash of their positions and draw.
 * Writes the pairs of neighbors in that order that are equal in both, and returns their count.
 *
 * Degenerate faces all have the area 0, and go by the sum of their corners. They draw nothing, but
 * their pairs let a second run begin from the same order. In a crowded cell they get none, or a
 * mesh that is collapsed to a point could not be ordered. */
EXPORT size_t vc_sort_faces(Arena *arena, const Mesh *mesh, const float *positions,
                            const uint32_t *draws, uint32_t *order, uint32_t *ties) {
    const uint32_t face_count = mesh->face_count;
    uint32_t (*histograms)[256] = take_bytes(arena, sizeof(uint32_t[4][256]), false);
    Place *places = TAKE(arena, Place, mesh->vertex_count);
    Item *items = TAKE(arena, Item, face_count), *spare = TAKE(arena, Item, face_count);
    if (!has_room(arena)) return 0;

    find_places(positions, mesh->vertex_count, places);
    uint32_t *hashes = order; /* by face, until the end */
    for (uint32_t face = 0; face < face_count; face++) {
        uint32_t cell = 0, area = 0; /* signed, and the same for any diagonals and first corner */
        uint32_t corners = 0;
        for (uint32_t i = first_index(mesh, face), end = i + indices_in(mesh, face); i != end;
             i += 3) {
            Place a = places[mesh->indices[i]], b = places[mesh->indices[i + 1]],
                  c = places[mesh->indices[i + 2]];
            cell = MAX(MAX(cell, a.cell), MAX(b.cell, c.cell));
            area += (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
            corners += a.x + b.x + c.x;
        }
        items[face] = (Item){cell, face};
        uint32_t hash = area ? MIN(area, -area) : corners | DEGENERATE; /* for either winding */
        hashes[face] = hash ^ hash_of_draw(draws[face]);
    }
    sort_items(items, face_count, spare, histograms);

    size_t tie_count = 0;
    for (uint32_t first = 0, end = 0; first < face_count; first = end) {
        for (uint32_t cell = items[first].key; end < face_count && items[end].key == cell; end++)
            items[end].key = hashes[items[end].face];
        sort_items(items + first, end - first, spare, histograms);
        for (uint32_t i = first + 1; i < end; i++) {
            bool is_degenerate = (items[i].key ^ hash_of_draw(draws[items[i].face])) & DEGENERATE;
            if (items[i].key != items[i - 1].key) continue;
            if (is_degenerate && end - first > CROWDED_CELL) continue;
            ties[2 * tie_count] = items[i - 1].face;
            ties[2 * tie_count + 1] = items[i].face;
            tie_count++;
        }
    }
    for (uint32_t i = 0; i < face_count; i++) order[i] = items[i].face;
    return tie_count;
}
