/* Post-transform cache simulators. SPDX-License-Identifier: MIT
 *
 * In Python: core/fallback/simulate.py. docs/methods.md states the rules.
 */
#include "kernel.h"
#include "floats.h"
#include "lanes.h"

/* A triangle's byte in `flags` is its misses, plus this if the cache was emptied before it. */
enum { STARTS_BATCH = 4 };
enum { AHEAD = 12 }; /* triangles. In a poor order, each vertex of a large mesh waits on memory */

/* Up to sixteen caches, side by side in lanes, so that one pass over the mesh serves all. The
 * first four may have batches, and may look back as NVIDIA's does. The others are plain FIFOs. */
typedef struct {
    int32_t sizes[4][4], max_shaded[4], max_triangles[4], is_lookback[4];
} Models;

INLINE Ints four_of(const int32_t *values) {
    return (Ints){values[0], values[1], values[2], values[3]};
}

/* A FIFO's clock counts its misses, and a vertex is stamped at a miss. Looking back, the clock
 * counts indices, and each stamps its vertex. A vertex is cached while its stamp is recent.
 *
 * Each lane of a vector is one model. For a plain FIFO, an index does this:
 *     if (clock - stamps[vertex] >= size) stamps[vertex] = ++clock;
 * The lanes of the first vector may also have batches. A triangle that does not fit starts a new
 * one, in which no earlier stamp counts. A comparison gives -1 for true, so subtracting it counts.
 */
INLINE void simulate_lanes(const Mesh *mesh, const Models *models, int vector_count, int group_bits,
                           Ints *stamps, uint32_t *misses, uint8_t *flags) {
    const Ints max_shaded = four_of(models->max_shaded),
               max_triangles = four_of(models->max_triangles);
    const Ints is_lookback = four_of(models->is_lookback);
    Ints sizes[4], clocks[4], batch_start = {0}, shaded = {0}, drawn = {0}, total = {0};
    for (int k = 0; k < 4; k++)
        clocks[k] = sizes[k] = four_of(models->sizes[k]); /* 0 has dropped out */

    for (uint32_t t = 0; t < mesh->triangle_count; t++) {
        const uint32_t *later = mesh->indices + 3 * MIN(t + AHEAD, mesh->triangle_count - 1);
        for (int c = 0; c < 3; c++)
            __builtin_prefetch(stamps + (size_t)(later[c] >> group_bits) * vector_count);
        Ints *corners[3], needed = {0}, missed = {0};
        for (int c = 0; c < 3; c++) {
            corners[c] = stamps + (size_t)(mesh->indices[3 * t + c] >> group_bits) * vector_count;
            Ints stamp = corners[c][0], age = clocks[0] - stamp + (is_lookback & c);
            int32_t is_repeated =
                ((c > 0) & (corners[c] == corners[0])) | ((c > 1) && corners[c] == corners[1]);
            needed -= ((age >= sizes[0]) | (stamp <= batch_start)) & ~(is_lookback & -is_repeated);
        }
        Ints goes_on = (drawn != max_triangles) & (shaded + needed <= max_shaded);
        batch_start = (batch_start & goes_on) | (clocks[0] & ~goes_on);

        for (int c = 0; c < 3; c++)
            for (int k = 0; k < vector_count; k++) {
                Ints stamp = corners[c][k], hits = clocks[k] - stamp < sizes[k], stays = hits;
                if (k == 0) {
                    hits &= stamp > batch_start;
                    missed -= ~hits;
                    stays = hits & ~is_lookback;
                }
                clocks[k] -= ~stays;
                corners[c][k] = (stamp & stays) | (clocks[k] & ~stays);
            }
        shaded = (shaded & goes_on) + missed;
        drawn = (drawn & goes_on) + 1;
        total += missed;
        if (flags) flags[t] = (uint8_t)(missed[0] + (STARTS_BATCH & ~goes_on[0]));
    }
    for (int k = 0; k < 4; k++)
        for (int lane = 0; lane < 4; lane++)
            misses[4 * k + lane] = (uint32_t)(k ? clocks[k] - sizes[k] : total)[lane];
}

/* `vector_count` is 1, 2 or 4. Each entry of the caches holds an aligned `group` of vertices, which
 * is a power of two. `flags`, if given, is for the first model. */
EXPORT size_t vc_simulate_fifos(Arena *arena, const Mesh *mesh, const Models *models,
                                size_t vector_count, size_t group, uint32_t misses[16],
                                uint8_t *flags) {
    const int group_bits = __builtin_ctz((uint32_t)group);
    Ints *stamps = TAKE(arena, Ints, ((mesh->vertex_count >> group_bits) + 1) * vector_count);
    if (!has_room(arena)) return 0;
    clear_used(stamps, vector_count * sizeof(Ints), mesh->vertex_count, mesh->indices,
               3 * mesh->triangle_count, group_bits);
    const Mesh copy = *mesh;
    if (vector_count == 1) simulate_lanes(&copy, models, 1, group_bits, stamps, misses, flags);
    if (vector_count == 2) simulate_lanes(&copy, models, 2, group_bits, stamps, misses, NULL);
    if (vector_count == 4) simulate_lanes(&copy, models, 4, group_bits, stamps, misses, NULL);
    return 0;
}

/* A vertex is cached if its last use lies after `oldest`. `stale` marks the uses that a later one
 * has replaced, which `oldest` skips, so the time does not depend on the cache's size. */
static uint32_t any_lru(const Mesh *mesh, uint32_t size, uint32_t max_triangles, uint32_t *used,
                        uint8_t *stale, uint8_t *flags) {
    uint32_t oldest = 0, held = 0, drawn = 0, misses = 0;
    for (uint32_t t = 0; t < mesh->triangle_count; t++, drawn++) {
        uint32_t before = misses, starts_batch = drawn == max_triangles;
        if (starts_batch) oldest = 3 * t, held = drawn = 0;
        for (uint32_t now = 3 * t + 1; now <= 3 * t + 3; now++) {
            uint32_t *last = &used[mesh->indices[now - 1]], miss = *last <= oldest;
            stale[*last] = true;
            *last = now;
            misses += miss, held += miss;
            if (held > size) {
                while (stale[++oldest]) continue;
                held--;
            }
        }
        if (flags) flags[t] = (uint8_t)(starts_batch * STARTS_BATCH + misses - before);
    }
    return misses;
}

/* Several times quicker, for AMD's. The lanes hold the last uses of the 16 most recent vertices,
 * newest first, and counted from the start of the batch. */
static uint32_t small_lru(const Mesh *mesh, uint32_t size, uint32_t max_triangles, uint32_t *used) {
    uint32_t index_count = 3 * mesh->triangle_count, misses = index_count;
    for (uint32_t start = 0; start < index_count; start += 3 * max_triangles) {
        Lanes newer = ZERO - 1, older = ZERO - 1, newer_hits = ZERO, older_hits = ZERO;
        for (uint32_t i = start, end = MIN(start + 3 * max_triangles, index_count); i < end; i++) {
            __builtin_prefetch(&used[mesh->indices[MIN(i + 3 * AHEAD, index_count - 1)]]);
            uint32_t *last = &used[mesh->indices[i]];
            Lanes previous = ZERO + (int16_t)(MAX(*last, start) - start);
            *last = i + 1;
            newer_hits += one_where(newer == previous);
            older_hits += one_where(older == previous);
            Lanes shifted_newer = __builtin_shufflevector(ZERO, newer, 7, 8, 9, 10, 11, 12, 13, 14);
            Lanes shifted_older =
                __builtin_shufflevector(newer, older, 7, 8, 9, 10, 11, 12, 13, 14);
            shifted_newer |= (Lanes){(int16_t)(i + 1 - start)};
            newer = choose(shifted_newer > previous, shifted_newer, newer);
            older = choose(shifted_older > previous, shifted_older, older);
        }
        for (uint32_t place = 0; place < size; place++)
            misses -= (uint32_t)(place < 8 ? newer_hits[place] : older_hits[place - 8]);
    }
    return misses;
}

/* Returns the misses. `flags` may be NULL. */
EXPORT size_t vc_simulate_lru(Arena *arena, const Mesh *mesh, size_t size, size_t max_triangles,
                              uint8_t *flags) {
    bool is_small = size <= 16 && 3 * max_triangles <= INT16_MAX && !flags;
    uint32_t *used = TAKE(arena, uint32_t, mesh->vertex_count + 1);
    uint8_t *stale = TAKE_ZEROED(arena, uint8_t, is_small ? 0 : 3 * mesh->triangle_count + 1);
    if (!has_room(arena)) return 0;
    clear_used(used, sizeof *used, mesh->vertex_count, mesh->indices, 3 * mesh->triangle_count, 0);
    if (is_small) return small_lru(mesh, (uint32_t)size, (uint32_t)max_triangles, used);
    return any_lru(mesh, (uint32_t)size, (uint32_t)max_triangles, used, stale, flags);
}
