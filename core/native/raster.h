/* A small rasterizer, for counting overdraw and for finding its causes. SPDX-License-Identifier:
 * MIT
 *
 * Views are orthographic and come in opposite pairs: a triangle faces exactly one of the two, so
 * one pass along an axis draws both. Pixel centers lie at whole numbers.
 */
#ifndef VCACHE_RASTER_H
#define VCACHE_RASTER_H

#include "kernel.h"
#include "floats.h"

enum {
    AXES_AT_ONCE = 8,
    FEWEST_PIXELS = 8, /* along a side */
    MOST_PIXELS = 128,
    MOST_TILES = MOST_PIXELS * MOST_PIXELS / 4, /* of one view; a tile is 2 x 2 pixels */
    TILES_AT_ONCE = 256,
};
#define UNCOVERED (-4.0f) /* as a nearness */

/* A frame. Its rows are directions in the mesh's space: across, up, and towards the viewer. */
typedef float Axis[3][3];

/* A point's pixel along eight axes: the columns, and then the rows. */
typedef uint8_t Pixels __attribute__((vector_size(16)));

typedef struct {
    uint32_t triangle, axes; /* a bit for each axis along which it may cover a pixel */
} Suspect;

/* What one triangle covers of one tile. The tiles of the opposite view follow those of the first.
 */
typedef struct {
    Floats nearness;
    uint32_t tile, triangle;
} Tile;

typedef struct {
    const Mesh *mesh;
    Floats *points; /* within the unit sphere. The fourth number is 1 where nothing is drawn */
    uint32_t used_vertex_count;
    float area;
    uint32_t size;  /* pixels along a side: even */
    Pixels *pixels; /* by vertex */
    Suspect *suspects;
    uint32_t suspect_count, *listed;
    Tile *tiles;
} Scene;

INLINE Scene take_scene(Arena *arena, const Mesh *mesh) {
    Scene scene = {mesh, .points = TAKE(arena, Floats, mesh->vertex_count)};
    scene.pixels = TAKE(arena, Pixels, mesh->vertex_count);
    scene.tiles = TAKE(arena, Tile, TILES_AT_ONCE + MOST_TILES);
    scene.suspects = TAKE(arena, Suspect, mesh->triangle_count);
    scene.listed = TAKE(arena, uint32_t, mesh->triangle_count);
    return scene;
}

INLINE uint32_t tiles_in_view(const Scene *scene) { return scene->size * scene->size / 4; }

/* Fills the points, and picks the size at which so many axes give about so many fragments. */
void fit_scene(Scene *scene, const float *positions, uint32_t axis_count, float fragments);

/* Draws the triangles in their order along `axes[axis]`, and hands their tiles to `shade`. Call it
 * for each axis in turn. Their count is a multiple of AXES_AT_ONCE. */
typedef void Shade(void *screen, const Tile *tiles, uint32_t count);
void draw_along_axis(Scene *scene, const Axis *axes, uint32_t axis, Shade shade, void *screen);

INLINE void clear_tiles(const Scene *scene, Floats *nearest) {
    for (uint32_t i = 0, end = 2 * tiles_in_view(scene); i < end; i++)
        nearest[i] = UNCOVERED + (Floats){0};
}

#endif
