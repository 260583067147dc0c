#include "radio.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

static void *publisher, *router, *gate;
static uint8_t station_key[32];

static void die(const char *what, const char *why) {
    fprintf(stderr, "%s: %s\n", what, why);
    exit(1);
}

static void set(void *socket, int option, const void *value, size_t size) {
    if (zmq_setsockopt(socket, option, value, size) != 0) die("a socket option", zmq_strerror(errno));
}

static void listen_on(void *socket, const char *endpoint) {
    if (zmq_bind(socket, endpoint) != 0) die(endpoint, zmq_strerror(errno));
}

/* A key file has lines such as: public-key = "40 characters of Z85" */
static void read_key(const char *path, const char *kind, uint8_t key[32]) {
    char line[256], name[16], text[41];
    bool is_found = false;
    FILE *file = fopen(path, "r");
    if (!file) die(path, strerror(errno));
    while (!is_found && fgets(line, sizeof line, file))
        if (sscanf(line, " %15s = \"%40[^\"]", name, text) == 2 && strcmp(name, kind) == 0)
            is_found = strlen(text) == 40 && zmq_z85_decode(key, text);
    fclose(file);
    if (!is_found) die(path, "it does not hold the key");
}

static void lock(void *context, const char *path) {
    char beside[4096];
    uint8_t secret[32];
    const char *slash = strrchr(path, '/');
    snprintf(beside, sizeof beside, "%.*sstation.key", slash ? (int)(slash + 1 - path) : 0, path);
    read_key(path, "secret-key", secret);
    read_key(beside, "public-key", station_key);
    set(router, ZMQ_CURVE_SERVER, &(int){1}, sizeof(int));
    set(router, ZMQ_CURVE_SECRETKEY, secret, sizeof secret);
    gate = zmq_socket(context, ZMQ_REP);
    listen_on(gate, "inproc://zeromq.zap.01"); /* with nobody to ask here, ZeroMQ lets any key in */
}

/* Answers ZeroMQ's questions whether a key may connect (ZAP, RFC 27). */
static void admit_station(void) {
    enum { REQUEST_ID = 1, KEY = 6, PARTS };
    char parts[PARTS][256];
    int sizes[PARTS];
    while ((sizes[0] = zmq_recv(gate, parts[0], sizeof parts[0], ZMQ_DONTWAIT)) >= 0) {
        for (int i = 1; i < PARTS; i++) sizes[i] = zmq_recv(gate, parts[i], sizeof parts[i], ZMQ_DONTWAIT);
        bool is_station = sizes[KEY] == 32 && memcmp(parts[KEY], station_key, 32) == 0;
        zmq_send(gate, "1.0", 3, ZMQ_SNDMORE);
        zmq_send(gate, parts[REQUEST_ID], sizes[REQUEST_ID], ZMQ_SNDMORE);
        zmq_send(gate, is_station ? "200" : "400", 3, ZMQ_SNDMORE);
        zmq_send(gate, "", 0, ZMQ_SNDMORE); /* the status in words, */
        zmq_send(gate, "", 0, ZMQ_SNDMORE); /* the user's name, */
        zmq_send(gate, "", 0, 0);           /* and metadata */
    }
}

void radio_open(const char *telemetry, const char *commands, const char *key) {
    if (!key && strncmp(commands, "tcp://127.", 10) != 0)
        die(commands, "anyone who can reach it could send commands, so give the vehicles' key");
    void *context = zmq_ctx_new();
    publisher = zmq_socket(context, ZMQ_PUB);
    router = zmq_socket(context, ZMQ_ROUTER);
    /* Short queues, so that a slow link drops telemetry rather than delay it. */
    set(publisher, ZMQ_SNDHWM, &(int){100}, sizeof(int));
    set(publisher, ZMQ_SNDBUF, &(int){8192}, sizeof(int));
    set(router, ZMQ_MAXMSGSIZE, &(int64_t){1 << 20}, sizeof(int64_t));
    /* A connection that has gone silent is dropped, and the station makes a new one. */
    set(publisher, ZMQ_TCP_MAXRT, &(int){4000}, sizeof(int));
    set(router, ZMQ_TCP_MAXRT, &(int){4000}, sizeof(int));
    if (key) lock(context, key);
    listen_on(publisher, telemetry);
    listen_on(router, commands);
}

void radio_publish(const char *topic, const char *bytes, size_t size) {
    zmq_send(publisher, topic, strlen(topic), ZMQ_SNDMORE);
    zmq_send(publisher, bytes, size, 0);
}

void radio_reply(const Peer *peer, const char *bytes, size_t size) {
    zmq_send(router, peer->bytes, peer->size, ZMQ_SNDMORE);
    zmq_send(router, bytes, size, 0);
}

char *radio_receive(Peer *peer, size_t *size) {
    if (gate) admit_station();
    int length = zmq_recv(router, peer->bytes, sizeof peer->bytes, ZMQ_DONTWAIT);
    if (length < 0) return NULL;
    peer->size = (size_t)length;
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    do zmq_msg_recv(&frame, router, 0);
    while (zmq_msg_more(&frame));
    *size = zmq_msg_size(&frame);
    char *bytes = malloc(*size + 1);
    if (bytes) memcpy(bytes, zmq_msg_data(&frame), *size);
    zmq_msg_close(&frame);
    return bytes;
}
