/* Splits a mesh into draw groups, with those that hide others first. SPDX-License-Identifier: MIT
 *
 * Faces are sorted into a few layers, outermost first. docs/methods.md describes the steps. Three
 * kinds of region are made on the way:
 *
 * - a cluster is a handful of neighboring faces, which always move as one;
 * - a block is some neighboring clusters, which move as one at first;
 * - an area is a connected part of a layer, which may still join another layer as a whole.
 *
 * The connected parts of the finished layers are the draw groups.
 */
#include "layer_clusters.h"
#include "layer_hiding.h"

enum { LAYERS = 6, COLD_SWEEPS = 8, MOST_PRICE_RISES = 4 };
#define INNER_MISSES 1.7f

/* core/ordering/draw_groups.py fills these. */
typedef struct {
    float axes, fragments; /* to draw */
    float clusters;        /* to aim at; with 0, each face is one */
    float block_size;      /* in clusters */
    float heat;            /* in misses, at the start of annealing */
    float sweeps, group_sweeps;
    float least_overdraw;    /* that a random order must add, for a split to be worth looking for */
    float overdraw_per_miss; /* the first price of one more miss for each vertex */
    float most_added_misses; /* for each vertex; the price rises until they are no more */
} Settings;

/* Joins steps 1 and 2: `links` comes with those between hiding triangles, and gets all those
 * between clusters. Returns the count of clusters. */
static uint32_t link_clusters(const Scene *scene, const Settings *settings, Clusters clusters,
                              float miss_price, Links *links) {
    const Mesh *mesh = scene->mesh;
    const uint32_t hiding_count = links->count;
    uint32_t count = mesh->face_count;
    mark_borders(mesh, clusters.borders);
    if (settings->clusters) {
        count =
            cluster_vertices(scene, __builtin_sqrtf(scene->area / settings->clusters), clusters);
        cluster_faces(mesh, clusters, links);
    } else {
        link_neighboring_faces(mesh, clusters, links);
    }
    if (mesh->waits) link_waiting_faces(mesh, clusters, miss_price, links);

    for (Link *link = links->all; link < links->all + hiding_count; link++) {
        link->first = clusters.by_triangle[link->first];
        link->second = clusters.by_triangle[link->second];
    }
    Links between = {links->all, 0, links->most};
    for (uint32_t i = 0; i < links->count; i++) add_link(&between, links->all[i], true);
    *links = between;
    return count;
}

/* Step 3: sort the clusters into layers. */

typedef struct {
    Graph clusters, blocks, areas, groups;
    Link *room;    /* for `coarsen` */
    float *priors; /* by group */
} Graphs;

static Graphs take_graphs(Arena *arena, size_t node_count, Links links) {
    Graphs graphs = {.room = links.all, .priors = TAKE(arena, float, node_count)};
    graphs.clusters = take_graph(arena, node_count, links.count);
    graphs.blocks = take_graph(arena, node_count, links.count);
    graphs.areas = take_graph(arena, node_count, links.count);
    graphs.groups = take_graph(arena, node_count, links.count);
    return graphs;
}

static void anneal_layers(Graph *graph, uint32_t sweeps, float miss_price, float heat,
                          Watch *watch) {
    anneal(graph, (Annealing){LAYERS, sweeps, miss_price, heat}, watch);
}

/* Annealing leaves stray areas that no move of one node can end, so they then move whole. */
static void move_areas(Graph *graph, Graphs *graphs, float miss_price, Watch *watch) {
    coarsen(graph, &graphs->areas, NONE, graphs->room);
    anneal_layers(&graphs->areas, COLD_SWEEPS, miss_price, 0, watch);
    refine(graph, &graphs->areas);
}

/* In the end `graphs->areas` is made from the clusters, and has their layers. */
static void sort_into_layers(Graphs *graphs, const Settings *settings, float miss_price,
                             Watch *watch) {
    Graph *clusters = &graphs->clusters;
    Graph *first = settings->block_size > 1 ? &graphs->blocks : clusters;
    guess_layers(first, LAYERS, NULL);
    anneal_layers(first, (uint32_t)settings->sweeps, miss_price, settings->heat * miss_price,
                  watch);
    move_areas(first, graphs, miss_price, watch);
    if (first == clusters) return;
    refine(clusters, first);
    anneal_layers(clusters, COLD_SWEEPS, miss_price, 0, watch);
    move_areas(clusters, graphs, miss_price, watch);
}

/* Fills `graphs->groups`, at a price that rises until the cuts add few enough misses. The last
 * resort is to cut nothing, and take the mesh's own islands. */
static void find_groups(Graphs *graphs, const Settings *settings, float miss_price,
                        float most_added, Watch *watch) {
    Graph *groups = &graphs->groups;
    for (int rise = 0; rise <= MOST_PRICE_RISES && most_added > 0; rise++) {
        sort_into_layers(graphs, settings, miss_price, watch);
        coarsen(&graphs->areas, groups, NONE, graphs->room);
        float added = 0;
        for (uint32_t i = groups->start[0]; i < groups->start[groups->node_count]; i++)
            added += groups->links[i].cut / 2;
        if (added <= most_added) return;
        miss_price *= MAX(1.15f * added / most_added, 1.25f);
    }
    CLEAR(graphs->clusters.layers, graphs->clusters.node_count);
    coarsen(&graphs->clusters, &graphs->areas, NONE, graphs->room);
    coarsen(&graphs->areas, groups, NONE, graphs->room);
}

/* What the cuts are measured against. A vertex on a border is mostly shaded once. An inner one is
 * often shaded twice in any order, and the estimate for a cut there is on the high side. */
static float least_misses(const Scene *scene, Clusters clusters) {
    uint32_t on_border = 0;
    for (uint32_t v = 0; v < scene->mesh->vertex_count; v++) on_border += clusters.borders[v] != 0;
    return MAX(INNER_MISSES * (float)scene->used_vertex_count - (INNER_MISSES - 1) * (float)on_border, 1);
}

/* Step 4: put the groups in sequence. Their cuts are paid for, so only gains count. */

/* How far out a triangle lies, the way it faces: from -1 to 1. As Sander, Nehab and Barczak found,
 * the further out, the more it tends to hide. */
INLINE float outwardness(const Scene *scene, uint32_t triangle) {
    const uint32_t *corners = scene->mesh->indices + 3 * triangle;
    Floats a = scene->points[corners[0]];
    Floats normal = cross(scene->points[corners[1]] - a, scene->points[corners[2]] - a);
    float distance = dot(a, normal) / MAX(length(normal), 1e-20f);
    return distance / (__builtin_fabsf(distance) + 0.25f);
}

/* `face_groups` has the group of each face. One face of each group speaks for it. */
static void sequence_groups(const Scene *scene, const uint32_t *face_groups, uint32_t sweeps,
                            Graph *groups, float *priors, Watch *watch) {
    uint32_t *last_faces = groups->spare;
    CLEAR(last_faces, groups->node_count);
    for (uint32_t face = 0, end = scene->mesh->face_count; face < end; face++)
        last_faces[face_groups[face]] = face;
    for (uint32_t n = 0; n < groups->node_count; n++)
        priors[n] = outwardness(scene, first_index(scene->mesh, last_faces[n]) / 3);

    guess_layers(groups, MOST_LAYERS, priors);
    anneal(groups, (Annealing){MOST_LAYERS, sweeps, 0, 0}, watch);
}

/* Two counting sorts: groups by layer, and faces by group. Returns the count of groups with faces.
 */
static uint32_t list_groups(const uint32_t *face_groups, uint32_t face_count, const Graph *groups,
                            uint32_t *faces, uint32_t *ends) {
    uint32_t layer_next[MOST_LAYERS + 1] = {0}, *in_sequence = groups->start; /* no longer needed */
    for (uint32_t n = 0; n < groups->node_count; n++) layer_next[groups->layers[n] + 1]++;
    for (uint32_t layer = 0; layer < MOST_LAYERS; layer++)
        layer_next[layer + 1] += layer_next[layer];
    for (uint32_t n = 0; n < groups->node_count; n++)
        in_sequence[layer_next[groups->layers[n]]++] = n;

    uint32_t *next = groups->spare, group_count = 0, listed = 0;
    CLEAR(next, groups->node_count);
    for (uint32_t face = 0; face < face_count; face++) next[face_groups[face]]++;
    for (uint32_t i = 0; i < groups->node_count; i++) {
        uint32_t size = next[in_sequence[i]];
        next[in_sequence[i]] = listed;
        listed += size;
        if (size) ends[group_count++] = listed;
    }
    for (uint32_t face = 0; face < face_count; face++) faces[next[face_groups[face]]++] = face;
    return group_count;
}

/* Lists the faces group by group, with group g ending at faces[ends[g]], and returns the count of
 * groups. It is 0 where next to nothing is hidden. */
EXPORT size_t vc_find_draw_groups(Arena *arena, const Mesh *mesh, const float *positions,
                                  const Axis *axes, const Settings *settings, uint32_t *faces,
                                  uint32_t *ends, Watch *watch) {
    const uint32_t vertex_count = mesh->vertex_count, triangle_count = mesh->triangle_count;
    const uint32_t most_nodes = settings->clusters ? vertex_count : mesh->face_count;
    const uint32_t most_hiding = 2 * (uint32_t)settings->fragments;
    const uint32_t most_links =
        most_hiding + 3 * triangle_count + (mesh->waits ? mesh->wait_start[mesh->face_count] : 0);
    Screen screen = {.nearest = TAKE(arena, Floats, 2 * MOST_TILES),
                     .triangles = TAKE(arena, Ints, 2 * MOST_TILES)};
    Scene scene = take_scene(arena, mesh);
    Clusters clusters = {TAKE(arena, uint32_t, vertex_count), TAKE(arena, uint32_t, vertex_count),
                         TAKE(arena, uint32_t, triangle_count),
                         TAKE_ZEROED(arena, uint32_t, vertex_count),
                         TAKE(arena, uint32_t, 3 * triangle_count)};
    Link *link_room = TAKE(arena, Link, most_links + 1);
    /* The graphs are taken again once their size is known, which keeps them on few pages. */
    Arena for_graphs = *arena;
    take_graphs(arena, most_nodes, (Links){link_room, most_links, most_links});
    if (!has_room(arena)) return 0;

    fit_scene(&scene, positions, (uint32_t)settings->axes, settings->fragments);
    screen.links = (Links){link_room, 0, most_hiding};
    float covered = link_hidden_triangles(&scene, axes, (uint32_t)settings->axes, &screen, watch);
    if ((float)screen.links.count * HIDING_GAIN <= settings->least_overdraw * covered) return 0;

    float miss_price = settings->overdraw_per_miss * covered / (float)scene.used_vertex_count;
    Links links = {link_room, screen.links.count, most_links};
    uint32_t cluster_count = link_clusters(&scene, settings, clusters, miss_price, &links);
    Graphs graphs = take_graphs(&for_graphs, cluster_count, links);
    graphs.clusters.node_count = cluster_count;
    fill_graph(&graphs.clusters, links.all, links.count);
    CLEAR(graphs.clusters.layers, cluster_count);
    if (settings->block_size > 1)
        coarsen(&graphs.clusters, &graphs.blocks, (uint32_t)settings->block_size, graphs.room);

    float most_added = settings->most_added_misses * least_misses(&scene, clusters);
    find_groups(&graphs, settings, miss_price, most_added, watch);

    uint32_t *face_groups = clusters.spare;
    for (uint32_t face = 0, end = mesh->face_count; face < end; face++)
        face_groups[face] =
            graphs.groups.regions[graphs.areas.regions[cluster_of(mesh, clusters, face)]];
    sequence_groups(&scene, face_groups, (uint32_t)settings->group_sweeps, &graphs.groups,
                    graphs.priors, watch);
    return list_groups(face_groups, mesh->face_count, &graphs.groups, faces, ends);
}
