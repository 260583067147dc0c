/* The vehicle's end of the protocol: it publishes, and runs each command at most once and never late. */
#pragma once

#include "fields.h"

typedef struct Command Command;

typedef struct {
    const char *name;
    /* On arrival, and again when it is due: why the command cannot run, or NULL. May itself be NULL. */
    const char *(*check)(msgpack_object args);
    /* Whether it is complete. If not, it executes until `vehicle_complete`, an abort or a hold. */
    bool (*run)(Command *command, msgpack_object args);
} Handler;

/* `handlers` ends with one that has no name, and must have one for abort. */
void vehicle_open(const char *name, const Handler *handlers);

/* Answers new commands and runs those that are due. Call it every cycle, with the vehicle's clock. */
void vehicle_poll(double now);
void vehicle_complete(Command *command);
const char *upload_hash(const Command *command);

/* Adds the time of the last poll, `seq` and `boot`, sends the fields, and closes the map. */
void vehicle_publish(const char *packet, int64_t seq, Map *fields);
