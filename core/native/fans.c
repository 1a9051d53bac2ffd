/* The fast method: pick a cached vertex, draw every face left on it, repeat.
 * SPDX-License-Identifier: MIT
 *
 * Fanning is from Sander, Nehab and Barczak, "Fast Triangle Reordering for Vertex Locality and
 * Reduced Overdraw", 2007. Here any cached vertex may be next, by a table from ordering/fans.py.
 */
#include "adjacency.h"

enum { RING = 128, VALENCES = 8, IDLE_FANS = 16, SORTED_FAN = 12, FITS_PROCESSOR_CACHE = 250000 };

/* Urgencies, by a vertex's age in the FIFO and its triangles left. The low bytes are spare. */
typedef struct {
    uint32_t size;                       /* of the modelled FIFO, at most RING */
    uint32_t pivot[RING][VALENCES];      /* to fan round it; the low byte holds the age */
    uint32_t idle[IDLE_FANS];            /* added to that, by the fans since it was last used */
    uint32_t corner[RING + 1][VALENCES]; /* to draw a face on it; row `size` is for a miss */
} Table;

typedef struct {
    uint32_t undrawn; /* triangles left */
    uint32_t loaded;  /* the clock when it last missed, or 0 */
    uint32_t used;    /* the last fan that it was in */
    uint32_t first;   /* where its faces are listed */
} Vertex;

typedef struct {
    const Table *table;
    Vertex *vertices;
    uint8_t *drawn;
    uint32_t *trail, trail_size; /* every vertex used so far, for dead ends */
    uint32_t *ring;              /* the vertex that missed at each clock */
    uint32_t clock, size, fan;
    uint32_t island_start;       /* the clock; all that was loaded before is finished */
} Fans;

INLINE void draw_face(Fans *f, const Mesh *mesh, uint32_t face) {
    f->drawn[face] = true;
    const uint32_t *indices = mesh->indices + first_index(mesh, face);
    for (uint32_t i = 0, count = indices_in(mesh, face); i < count; i++) {
        uint32_t index = indices[i];
        Vertex *vertex = &f->vertices[index];
        uint32_t stamp = vertex->loaded, miss = f->clock - stamp >= f->size;
        f->trail[f->trail_size] = index;
        f->trail_size += stamp == 0;
        f->ring[(f->clock + 1) % (2 * RING)] = index;
        f->clock += miss;
        vertex->undrawn--;
        vertex->loaded = stamp ^ ((stamp ^ f->clock) & -miss);
        vertex->used = f->fan;
    }
}

/* How soon a face should be drawn within its fan. A polygon counts as its mean triangle. */
INLINE uint32_t face_urgency(const Fans *f, const Mesh *mesh, uint32_t face) {
    const uint32_t *indices = mesh->indices + first_index(mesh, face);
    uint32_t count = MIN(indices_in(mesh, face), 6), urgency = 0;
    for (uint32_t i = 0; i < count; i++) {
        const Vertex *vertex = &f->vertices[indices[i]];
        uint32_t age = MIN(f->clock - vertex->loaded, f->size);
        urgency += f->table->corner[age][MIN(vertex->undrawn, VALENCES - 1)];
    }
    return count > 3 ? urgency / 2 : urgency;
}

INLINE uint32_t draw_fan(Fans *f, const Mesh *mesh, const uint32_t *faces, uint32_t count,
                         uint32_t *order) {
    uint32_t done = 0;
    if (count > SORTED_FAN) {
        for (uint32_t i = 0; i < count; i++) {
            if (f->drawn[faces[i]]) continue;
            draw_face(f, mesh, faces[i]);
            order[done++] = faces[i];
        }
        return done;
    }

    /* Gather the undrawn faces, each once. */
    uint32_t left[SORTED_FAN], left_count = 0, previous = NONE;
    for (uint32_t i = 0; i < count; i++) {
        left[left_count] = faces[i];
        left_count += !f->drawn[faces[i]] & (faces[i] != previous);
        previous = faces[i];
    }

    /* Draw the most urgent first. Its place goes in the low byte, so one maximum finds both. */
    for (; left_count > 1; left_count--) {
        uint32_t best = 0;
        for (uint32_t i = 0; i < left_count; i++) {
            uint32_t key = face_urgency(f, mesh, left[i]) << 8 | i;
            best = MAX(best, key);
        }
        uint32_t place = best & 0xff;
        draw_face(f, mesh, left[place]);
        order[done++] = left[place];
        left[place] = left[left_count - 1];
    }
    draw_face(f, mesh, left[0]);
    order[done++] = left[0];
    return done;
}

INLINE uint32_t most_urgent(const Fans *f) {
    uint32_t best = 0, ages = MIN(f->size, f->clock - f->island_start);
    for (uint32_t age = 0; age < ages; age++) {
        const Vertex *vertex = &f->vertices[f->ring[(f->clock - age) % (2 * RING)]];
        uint32_t urgency = f->table->pivot[age][MIN(vertex->undrawn, VALENCES - 1)];
        urgency += f->table->idle[MIN(f->fan - vertex->used, IDLE_FANS - 1)];
        best = MAX(best, urgency & -(uint32_t)(vertex->undrawn != 0));
    }
    return best ? f->ring[(f->clock - (best & 0xff)) % (2 * RING)] : NONE;
}

/* A large mesh does not fit the processor's cache, and the walk would wait on memory three times
 * for each fan. So while a vertex ages, ask for its faces' numbers, their indices, their vertices. */
INLINE void look_ahead(const Fans *f, const Mesh *mesh, Adjacency adjacency) {
    enum { AGES_A_STAGE = 3, USUAL_VALENCE = 6 };
#pragma GCC unroll 9
    for (uint32_t age = 0; age < 3 * AGES_A_STAGE; age++) {
        uint32_t first = f->vertices[f->ring[(f->clock - age) % (2 * RING)]].first;
        if (age < AGES_A_STAGE) {
            __builtin_prefetch(adjacency.faces + first);
            continue;
        }
        for (uint32_t i = first; i != first + USUAL_VALENCE; i++) {
            uint32_t face = adjacency.faces[MIN(i, 3 * mesh->triangle_count - 1)];
            const uint32_t *corners = mesh->indices + first_index(mesh, face);
            __builtin_prefetch(corners);
            for (int c = 0; c < 3 && age >= 2 * AGES_A_STAGE; c++)
                __builtin_prefetch(&f->vertices[corners[c]]);
        }
    }
}

INLINE void draw_all(Fans f, const Mesh *mesh, Adjacency adjacency, uint32_t *order, Watch *watch) {
    if (!fill_adjacency(adjacency, mesh, watch)) return;
    for (uint32_t v = 0; v < mesh->vertex_count; v++) {
        f.vertices[v].first = adjacency.first[v];
        f.vertices[v].undrawn = adjacency.first[v + 1] - adjacency.first[v];
    }
    /* The cache starts full of a spare vertex that has no triangles. */
    for (uint32_t i = 0; i < 2 * RING; i++) f.ring[i] = mesh->vertex_count;

    IslandFinder islands = {0, 0};
    for (uint32_t done = 0; done < mesh->face_count && carry_on(watch, done);) {
        uint32_t vertex = most_urgent(&f);
        if (vertex == NONE) {
            while (f.trail_size && !f.vertices[f.trail[f.trail_size - 1]].undrawn) f.trail_size--;
            if (f.trail_size) {
                vertex = f.trail[f.trail_size - 1];
            } else {
                vertex = next_island(&islands, mesh, adjacency, f.drawn);
                f.island_start = f.clock;
            }
        }
        f.fan++;
        uint32_t first = adjacency.first[vertex], count = adjacency.first[vertex + 1] - first;
        done += draw_fan(&f, mesh, adjacency.faces + first, count, order + done);
        if (mesh->triangle_count > FITS_PROCESSOR_CACHE) look_ahead(&f, mesh, adjacency);
    }
}

/* A second copy, in which the compiler knows that each face is a triangle. */
static __attribute__((noinline)) void draw_triangles(Fans f, Mesh mesh, Adjacency adjacency,
                                                     uint32_t *order, Watch *watch) {
    mesh.face_start = NULL;
    draw_all(f, &mesh, adjacency, order, watch);
}

EXPORT size_t vc_fans(void *memory, const Mesh *mesh, const Table *table, uint32_t *order,
                      Watch *watch) {
    Arena arena = {(uintptr_t)memory, 0};
    Adjacency adjacency = take_adjacency(&arena, mesh);
    Fans f = {.table = table, .clock = RING, .island_start = RING, .size = table->size};
    f.vertices = TAKE(&arena, Vertex, mesh->vertex_count + 1);
    f.trail = TAKE(&arena, uint32_t, mesh->vertex_count + 1);
    f.drawn = TAKE(&arena, uint8_t, mesh->face_count);
    f.ring = TAKE(&arena, uint32_t, 2 * RING);
    if (!memory) return arena.used;

    Mesh copy = *mesh;
    if (copy.face_start)
        draw_all(f, &copy, adjacency, order, watch);
    else
        draw_triangles(f, copy, adjacency, order, watch);
    return 0;
}
