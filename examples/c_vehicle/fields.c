#include "fields.h"

#include <math.h>
#include <string.h>

enum { MAP_16 = 0xde, MAP_32 = 0xdf };

void map_open(Map *map) {
    const unsigned char empty[] = {MAP_16, 0, 0};
    msgpack_sbuffer_init(&map->bytes);
    msgpack_packer_init(&map->packer, &map->bytes, msgpack_sbuffer_write);
    msgpack_sbuffer_write(&map->bytes, (const char *)empty, sizeof empty);
}

void map_close(Map *map) { msgpack_sbuffer_destroy(&map->bytes); }

void put_key(Map *map, const char *key) {
    unsigned char *count = (unsigned char *)map->bytes.data + 1; /* two bytes, big-endian */
    if (++count[1] == 0) count[0]++;
    msgpack_pack_str_with_body(&map->packer, key, strlen(key));
}

void put_text(Map *map, const char *key, const char *text) {
    put_key(map, key);
    msgpack_pack_str_with_body(&map->packer, text, strlen(text));
}

void put_integer(Map *map, const char *key, int64_t value) {
    put_key(map, key);
    msgpack_pack_int64(&map->packer, value);
}

void put_number(Map *map, const char *key, double value) {
    put_key(map, key);
    msgpack_pack_double(&map->packer, value);
}

void put_vector(Map *map, const char *key, const double value[3]) {
    put_key(map, key);
    msgpack_pack_array(&map->packer, 3);
    for (int axis = 0; axis < 3; axis++) msgpack_pack_double(&map->packer, value[axis]);
}

static bool is_text(msgpack_object object, const char *text) {
    return object.type == MSGPACK_OBJECT_STR && object.via.str.size == strlen(text) &&
           memcmp(object.via.str.ptr, text, object.via.str.size) == 0;
}

static bool as_number(msgpack_object object, double *value) {
    switch (object.type) {
    case MSGPACK_OBJECT_POSITIVE_INTEGER: *value = (double)object.via.u64; return true;
    case MSGPACK_OBJECT_NEGATIVE_INTEGER: *value = (double)object.via.i64; return true;
    case MSGPACK_OBJECT_FLOAT32:
    case MSGPACK_OBJECT_FLOAT64: *value = object.via.f64; return isfinite(*value);
    default: return false;
    }
}

msgpack_object get(msgpack_object map, const char *key) {
    if (map.type == MSGPACK_OBJECT_MAP)
        for (uint32_t i = 0; i < map.via.map.size; i++)
            if (is_text(map.via.map.ptr[i].key, key)) return map.via.map.ptr[i].val;
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

bool get_text(msgpack_object map, const char *key, char *text, size_t size) {
    msgpack_object found = get(map, key);
    if (found.type != MSGPACK_OBJECT_STR || found.via.str.size >= size) return false;
    memcpy(text, found.via.str.ptr, found.via.str.size);
    text[found.via.str.size] = '\0';
    return true;
}

bool get_integer(msgpack_object map, const char *key, int64_t *value) {
    msgpack_object found = get(map, key);
    if (found.type != MSGPACK_OBJECT_POSITIVE_INTEGER && found.type != MSGPACK_OBJECT_NEGATIVE_INTEGER)
        return false;
    *value = found.via.i64;
    return true;
}

bool get_number(msgpack_object map, const char *key, double *value) {
    return as_number(get(map, key), value);
}

bool get_vector(msgpack_object map, const char *key, double value[3]) {
    msgpack_object found = get(map, key);
    if (found.type != MSGPACK_OBJECT_ARRAY || found.via.array.size != 3) return false;
    for (int axis = 0; axis < 3; axis++)
        if (!as_number(found.via.array.ptr[axis], &value[axis])) return false;
    return true;
}

const char *find_bytes(const char *map, size_t size, const char *key, size_t *length) {
    unsigned char kind = (unsigned char)map[0];
    size_t offset = kind == MAP_32 ? 5 : kind == MAP_16 ? 3 : 1; /* past the map's header */
    const char *found = NULL;
    msgpack_unpacked item;
    msgpack_unpacked_init(&item);
    while (!found && msgpack_unpack_next(&item, map, size, &offset) == MSGPACK_UNPACK_SUCCESS) {
        bool is_wanted = is_text(item.data, key);
        size_t start = offset;
        if (msgpack_unpack_next(&item, map, size, &offset) != MSGPACK_UNPACK_SUCCESS) break;
        if (is_wanted) {
            found = map + start;
            *length = offset - start;
        }
    }
    msgpack_unpacked_destroy(&item);
    return found;
}
