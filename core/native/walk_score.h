/* The learned score by which the walk picks its next face. SPDX-License-Identifier: MIT
 *
 * It is a network with one hidden layer of 16. Each fact about a candidate, such as a corner's age,
 * selects a row of the table, and the layer is the sum of those rows. The score is the sum of the
 * layer's positive numbers, with its second half counted negative. benchmarks/train_walk.py makes
 * the tables.
 */
#ifndef VCACHE_WALK_SCORE_H
#define VCACHE_WALK_SCORE_H

#include "lanes.h"
#include "walk_state.h"

enum {
    MOST_CANDIDATES = 40,
    OLDEST_AGE = 255,
    AGE_CLASSES = 21, /* 16 within the FIFO, 4 beyond it, and one for never loaded */
    KINDS = 2 * BORDER,
    MOST_IDLE = 23, /* triangles since a vertex was used */
    MOST_COUNTED = 16,
    CANDIDATE_ROWS = 7, /* the last is only for polygons */
    SHARED_ROWS = 5,
};

/* Where each fact's rows begin. benchmarks/walk_network.py lists the same in SHAPES. */
enum {
    /* Of one candidate. */
    OLDER_CORNER = 0,
    NEWEST_CORNER = OLDER_CORNER + AGE_CLASSES * KINDS,
    MISSING_CORNER = NEWEST_CORNER + AGE_CLASSES * KINDS,
    OLDER_IDLE = MISSING_CORNER + AGE_CLASSES * KINDS,
    NEWEST_IDLE = OLDER_IDLE + (MOST_IDLE + 1) * 2,
    SMALL_FIFO_AGES = NEWEST_IDLE + (MOST_IDLE + 1) * 2,
    FAR_CORNER = SMALL_FIFO_AGES + (SMALL_FIFO + 1) * (SMALL_FIFO + 1),
    /* Of the moment, for all candidates alike. */
    PLAIN_PHASE = FAR_CORNER + AGE_CLASSES * KINDS,
    NVIDIA_PHASE = PLAIN_PHASE + BATCH,
    SMALL_FIFO_PHASE = NVIDIA_PHASE + BATCH,
    AMD_PHASE = SMALL_FIFO_PHASE + SMALL_FIFO_MISSES / 2 + 1,
    CANDIDATE_COUNT = AMD_PHASE + 32,
    /* The first two facts again. These rows of every candidate are added to all, as their context.
     */
    CONTEXT = CANDIDATE_COUNT + MOST_COUNTED + 1,
    ROW_COUNT = CONTEXT + MISSING_CORNER,
};

typedef struct {
    Lanes plus, minus;
} Row;

typedef struct {
    Row rows[ROW_COUNT];
    uint16_t age_classes[OLDEST_AGE + 1];
    uint16_t window;
} Table;

/* A triangle, by its corners from the one that was loaded last to the one that is not cached.
 * At a dead end more corners are missing, and they fill the same three places. */
typedef struct {
    uint32_t triangle, newest, older, missing;
} Candidate;

INLINE size_t corner_row(const Walk *walk, const Table *table, uint32_t vertex) {
    return table->age_classes[MIN(age_of(walk, vertex), OLDEST_AGE)] * KINDS +
           walk->vertices[vertex].kind;
}

INLINE size_t row_if_never_loaded(const Walk *walk, uint32_t vertex) {
    return (walk->vertices[vertex].loaded == 0) * KINDS; /* one age class further */
}

INLINE size_t idle_row(const Caches *caches, const Vertex *vertex) {
    return MIN(caches->time - 1 - vertex->used, MOST_IDLE) * 2 +
           (vertex->used >= caches->plain.start);
}

INLINE size_t small_fifo_age(const Caches *caches, const Vertex *vertex) {
    return MIN(caches->small_clock - vertex->loaded_small, SMALL_FIFO);
}

/* Returns how many rows it has. */
INLINE int list_candidate_rows(const Walk *walk, const Table *table, Candidate candidate,
                               size_t rows[CANDIDATE_ROWS]) {
    const Caches *caches = &walk->caches;
    const Vertex *older = &walk->vertices[candidate.older],
                 *newest = &walk->vertices[candidate.newest];
    rows[0] = OLDER_CORNER + corner_row(walk, table, candidate.older);
    rows[1] = NEWEST_CORNER + corner_row(walk, table, candidate.newest);
    rows[2] = MISSING_CORNER + corner_row(walk, table, candidate.missing) +
              row_if_never_loaded(walk, candidate.missing);
    rows[3] = OLDER_IDLE + idle_row(caches, older);
    rows[4] = NEWEST_IDLE + idle_row(caches, newest);
    rows[5] = SMALL_FIFO_AGES + small_fifo_age(caches, older) * (SMALL_FIFO + 1) +
              small_fifo_age(caches, newest);
    if (!walk->mesh.face_start) return CANDIDATE_ROWS - 1;
    uint32_t far = walk->far_corners[candidate.triangle];
    rows[6] = FAR_CORNER + corner_row(walk, table, far) + row_if_never_loaded(walk, far);
    return CANDIDATE_ROWS;
}

INLINE void list_shared_rows(const Caches *caches, uint32_t count, size_t rows[SHARED_ROWS]) {
    rows[0] = PLAIN_PHASE + caches->time - caches->plain.start;
    rows[1] = NVIDIA_PHASE + caches->time - caches->nvidia.start;
    rows[2] = SMALL_FIFO_PHASE +
              MIN(caches->small_clock - caches->small_start_clock, SMALL_FIFO_MISSES) / 2;
    rows[3] = AMD_PHASE + caches->time % 128 / 4;
    rows[4] = CANDIDATE_COUNT + MIN(count, MOST_COUNTED);
}

INLINE Row plus_row(Row sum, const Table *table, size_t row) {
    ASSERT(row < ROW_COUNT);
    return (Row){sum.plus + table->rows[row].plus, sum.minus + table->rows[row].minus};
}

/* Higher is better. */
INLINE void score_candidates(const Walk *walk, const Table *table, const Candidate *candidates,
                             uint32_t count, int32_t scores[MOST_CANDIDATES]) {
    Row shared = {ZERO, ZERO}, own[MOST_CANDIDATES];
    size_t rows[CANDIDATE_ROWS];
    list_shared_rows(&walk->caches, count, rows);
    for (int r = 0; r < SHARED_ROWS; r++) shared = plus_row(shared, table, rows[r]);

    for (uint32_t i = 0; i < count; i++) {
        int row_count = list_candidate_rows(walk, table, candidates[i], rows);
        Row sum = {ZERO, ZERO};
        for (int r = 0; r < row_count; r++) sum = plus_row(sum, table, rows[r]);
        for (int r = 0; r < 2; r++) shared = plus_row(shared, table, CONTEXT + rows[r]);
        own[i] = sum;
    }
    for (uint32_t i = 0; i < count; i++)
        scores[i] = total(greater(own[i].plus + shared.plus, ZERO) -
                          greater(own[i].minus + shared.minus, ZERO));
}

/* The candidate with the highest score. Among equals it is the last. */
INLINE uint32_t pick_best(const Walk *walk, const Table *table, const Candidate *candidates,
                          uint32_t count) {
    enum { PLACES = 64 };
    int32_t scores[MOST_CANDIDATES], best = INT32_MIN;
    score_candidates(walk, table, candidates, count, scores);
    for (uint32_t i = 0; i < count; i++) best = MAX(best, scores[i] * PLACES + (int32_t)i);
    return (uint32_t)best % PLACES;
}

#endif
