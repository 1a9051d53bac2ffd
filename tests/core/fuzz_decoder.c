/* Reads one sound stream, and prints the sum of its indices. Then decodes mutations of it, each with
 * a mended length and checksum and in memory of its exact size, and prints how many were refused. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "index_decoder.h"

static VcixModel scratch;

static void put_u32(uint8_t *at, uint32_t value) {
    for (int i = 0; i < 4; i++) at[i] = (uint8_t)(value >> 8 * i);
}

static VcixStatus decode(const uint8_t *data, size_t size, unsigned long long *sum) {
    uint32_t count;
    VcixStatus status = vcix_check(data, size, &count);
    if (status != VCIX_OK) return status;
    uint32_t *indices = malloc(12 * (size_t)count);
    status = vcix_decode(data, size, indices, &scratch);
    for (size_t i = 0; status == VCIX_OK && i < 3 * (size_t)count; i++) *sum += indices[i];
    free(indices);
    return status;
}

int main(void) {
    static uint8_t seed[1 << 16];
    size_t seed_size = fread(seed, 1, sizeof seed, stdin), frame = VCIX_HEADER + VCIX_CHECKSUM;
    unsigned long long sum = 0, ignored = 0, refused = 0;
    if (decode(seed, seed_size, &sum) != VCIX_OK) return 1;
    for (int round = 0; round < 20000; round++) {
        size_t size = rand() % 2 ? seed_size : 1 + (size_t)rand() % seed_size;
        uint8_t *data = malloc(size);
        memcpy(data, seed, size);
        if (size > frame) {
            for (int edits = rand() % 4 ? 1 : 50; edits; edits--)
                data[VCIX_HEADER + (size_t)rand() % (size - frame)] = (uint8_t)rand();
            if (rand() % 4 == 0) put_u32(data + 6, (uint32_t)rand() >> rand() % 31);
            put_u32(data + 10, (uint32_t)(size - frame));
            put_u32(data + size - VCIX_CHECKSUM, vcix_adler32(data, size - VCIX_CHECKSUM));
        }
        refused += decode(data, size, &ignored) == VCIX_CORRUPT;
        free(data);
    }
    printf("%llu %llu\n", sum, refused);
    return 0;
}
