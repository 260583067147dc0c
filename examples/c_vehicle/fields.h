/* Reads and writes the fields of MessagePack maps. */
#pragma once

#include <msgpack.h>
#include <stdbool.h>

/* A map that is being written, and counts its own fields. */
typedef struct {
    msgpack_sbuffer bytes;
    msgpack_packer packer;
} Map;

void map_open(Map *map);
void map_close(Map *map);
void put_key(Map *map, const char *key); /* the caller then packs the value */
void put_text(Map *map, const char *key, const char *text);
void put_integer(Map *map, const char *key, int64_t value);
void put_number(Map *map, const char *key, double value);
void put_vector(Map *map, const char *key, const double value[3]);

/* Each is false if the field is absent, or of another type. A number may be an integer or a float. */
bool get_text(msgpack_object map, const char *key, char *text, size_t size);
bool get_integer(msgpack_object map, const char *key, int64_t *value);
bool get_number(msgpack_object map, const char *key, double *value);
bool get_vector(msgpack_object map, const char *key, double value[3]);
msgpack_object get(msgpack_object map, const char *key); /* nil if absent */

/* Where a field's value lies in the bytes of a map, or NULL. */
const char *find_bytes(const char *map, size_t size, const char *key, size_t *length);
