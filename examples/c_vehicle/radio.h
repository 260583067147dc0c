/* The vehicle's two sockets. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The connection that a command came over, and that its replies take. */
typedef struct {
    char bytes[255];
    size_t size;
} Peer;

/* `key` is the vehicles' .key_secret file, or NULL on loopback. On failure it says why, and exits. */
void radio_open(const char *telemetry, const char *commands, const char *key);
void radio_publish(const char *topic, const char *bytes, size_t size);
void radio_reply(const Peer *peer, const char *bytes, size_t size);

/* A frame that has arrived, which the caller frees, or NULL. It never waits. */
char *radio_receive(Peer *peer, size_t *size);
