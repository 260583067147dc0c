#include "vehicle.h"

#include <math.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "radio.h"

enum { TEXT = 256, REMEMBERED = 1024, AT_ONCE = 100, STATIONS = 32 };
static const double HEARD_FOR = 5.0; /* s */

typedef enum { ACCEPTED, EXECUTING, COMPLETED, REJECTED, FAILED, CANCELLED, EXPIRED } Stage;
static const char *const STAGES[] = {"accepted", "executing", "completed", "rejected",
                                     "failed",   "cancelled", "expired"};

struct Command {
    Peer peer;
    char *frame;
    size_t size;
    msgpack_unpacked message; /* points into `frame` */
    char id[TEXT], vehicle[TEXT], name[TEXT], station[TEXT], hash[2 * crypto_hash_sha256_BYTES + 1];
    double expires, at; /* `at` is NAN without a time tag */
    int64_t serial;     /* or -1 */
    Stage stage;
    const char *reason;
    double time, began; /* when it reached its stage; when it began to run, or NAN */
};

typedef struct {
    char name[TEXT];
    double heard;
    int64_t void_below;
} Station;

static const char *own_name;
static const Handler *handlers;
static int64_t boot;
static double now;
static Command *commands[REMEMBERED]; /* oldest first */
static int command_count;
static Station stations[STATIONS] = {{"", -INFINITY, -1}}; /* the first stands for all that give no name */
static int station_count = 1;

static bool is(const Command *command, const char *name) { return strcmp(command->name, name) == 0; }
static bool stops(const Command *command) { return is(command, "abort") || is(command, "hold"); }
static bool has_ended(const Command *command) { return command->stage >= COMPLETED; }
static bool waits(const Command *command) { return command->stage == ACCEPTED; }
static msgpack_object args_of(const Command *command) { return get(command->message.data, "args"); }

static const Handler *handler_of(const Command *command) {
    for (const Handler *handler = handlers; handler->name; handler++)
        if (is(command, handler->name)) return handler;
    return NULL;
}

static Command *find(const char *id) {
    for (int i = 0; i < command_count; i++)
        if (strcmp(commands[i]->id, id) == 0) return commands[i];
    return NULL;
}

/* Once the list is full, a new station takes the place of the one that has been silent longest. */
static Station *station_of(const Command *command) {
    Station *place = &stations[1];
    for (int i = 0; i < station_count; i++) {
        if (strcmp(stations[i].name, command->station) == 0) return &stations[i];
        if (i > 0 && stations[i].heard < place->heard) place = &stations[i];
    }
    if (station_count < STATIONS) place = &stations[station_count++];
    *place = (Station){.heard = now, .void_below = -1};
    strcpy(place->name, command->station);
    return place;
}

/* Replies */

static void put_waiting(Map *reply) {
    size_t count = 0;
    for (int i = 0; i < command_count; i++) count += waits(commands[i]);
    put_key(reply, "waiting");
    msgpack_pack_array(&reply->packer, count);
    for (int i = 0; i < command_count; i++)
        if (waits(commands[i])) msgpack_sbuffer_write(&reply->bytes, commands[i]->frame, commands[i]->size);
}

static void put_stations(Map *reply) {
    const char *names[STATIONS];
    size_t count = 0;
    for (int i = 1; i < station_count; i++)
        if (now - stations[i].heard < HEARD_FOR) names[count++] = stations[i].name;
    put_key(reply, "stations");
    msgpack_pack_array(&reply->packer, count);
    for (size_t i = 0; i < count; i++) msgpack_pack_str_with_body(&reply->packer, names[i], strlen(names[i]));
}

static void answer(const Command *command) {
    Map reply;
    map_open(&reply);
    put_text(&reply, "id", command->id);
    put_text(&reply, "vehicle", command->vehicle);
    put_text(&reply, "stage", STAGES[command->stage]);
    put_integer(&reply, "boot", boot);
    put_number(&reply, "time", command->time);
    if (command->reason) put_text(&reply, "reason", command->reason);
    if (command->hash[0]) put_text(&reply, "hash", command->hash);
    if (!isnan(command->began)) put_number(&reply, "began", command->began);
    if (is(command, "ping") && command->stage == COMPLETED) {
        put_waiting(&reply);
        put_stations(&reply);
    }
    radio_reply(&command->peer, reply.bytes.data, reply.bytes.size);
    map_close(&reply);
}

static void advance(Command *command, Stage stage, const char *reason) {
    if (has_ended(command)) return;
    command->stage = stage;
    command->reason = reason;
    command->time = now;
    answer(command);
}

/* Running */

static Command *to_cancel(const Command *cancel) {
    char id[TEXT];
    Command *target = get_text(args_of(cancel), "id", id, sizeof id) ? find(id) : NULL;
    return target && target != cancel && waits(target) ? target : NULL;
}

static const char *objection(const Command *command) {
    if (is(command, "cancel"))
        return to_cancel(command) ? NULL : "no command with that id is waiting for its time tag";
    const Handler *handler = handler_of(command);
    if (!handler) return "the vehicle has no such command";
    return handler->check ? handler->check(args_of(command)) : NULL;
}

static void run(Command *command) {
    const char *reason = objection(command);
    if (reason) {
        advance(command, FAILED, reason);
        return;
    }
    command->began = now;
    advance(command, EXECUTING, NULL);
    if (stops(command)) {
        Station *station = station_of(command);
        if (command->serial > station->void_below) station->void_below = command->serial;
        for (int i = 0; i < command_count; i++)
            if (commands[i] != command)
                advance(commands[i], CANCELLED, is(command, "abort") ? "aborted" : "ended by a hold");
    }
    if (is(command, "cancel")) {
        advance(to_cancel(command), CANCELLED, "cancelled by the operator");
        vehicle_complete(command);
    } else if (handler_of(command)->run(command, args_of(command))) {
        vehicle_complete(command);
    }
}

static Command *next_due(void) {
    Command *next = NULL;
    for (int i = 0; i < command_count; i++)
        if (waits(commands[i]) && commands[i]->at <= now && (!next || commands[i]->at < next->at))
            next = commands[i];
    return next;
}

/* Arrival */

static void discard(Command *command) {
    msgpack_unpacked_destroy(&command->message);
    free(command->frame);
    free(command);
}

/* An upload's hash is that of its `args` as they arrived, so no number is ever written as text. */
static void hash_args(Command *command) {
    unsigned char digest[crypto_hash_sha256_BYTES];
    size_t length = 0;
    const char *args = find_bytes(command->frame, command->size, "args", &length);
    crypto_hash_sha256(digest, (const unsigned char *)args, length);
    sodium_bin2hex(command->hash, sizeof command->hash, digest, sizeof digest);
}

/* Whether it is a command for this vehicle. If not, it is rejected, provided that it has an id. */
static bool parse(Command *command) {
    size_t offset = 0;
    int outcome = msgpack_unpack_next(&command->message, command->frame, command->size, &offset);
    if (outcome != MSGPACK_UNPACK_SUCCESS) return false;
    msgpack_object map = command->message.data;
    command->size = offset;
    command->at = command->began = NAN;
    command->serial = -1;
    if (!get_text(map, "id", command->id, TEXT)) return false;
    get_text(map, "station", command->station, TEXT);
    get_integer(map, "serial", &command->serial);
    if (!get_text(map, "vehicle", command->vehicle, TEXT) || !get_text(map, "name", command->name, TEXT) ||
        !get_number(map, "expires", &command->expires) || args_of(command).type != MSGPACK_OBJECT_MAP ||
        (get(map, "at").type != MSGPACK_OBJECT_NIL && !get_number(map, "at", &command->at)))
        advance(command, REJECTED, "malformed");
    else if (strcmp(command->vehicle, own_name) != 0)
        advance(command, REJECTED, "that vehicle is not at this endpoint");
    else if (is(command, "load_plan") || is(command, "load_gains"))
        hash_args(command);
    return !has_ended(command);
}

/* False if there is no room: a command is forgotten only once a late copy of it can do no harm. */
static bool remember(Command *command) {
    for (int i = 0; command_count == REMEMBERED && i < command_count; i++)
        if (has_ended(commands[i]) && (commands[i]->expires < now || is(commands[i], "abort"))) {
            discard(commands[i]);
            memmove(&commands[i], &commands[i + 1], (size_t)(--command_count - i) * sizeof *commands);
        }
    if (command_count == REMEMBERED) return false;
    commands[command_count++] = command;
    return true;
}

static bool is_for_another_boot(const Command *command) {
    int64_t meant;
    if (get(command->message.data, "boot").type == MSGPACK_OBJECT_NIL) return false;
    return !get_integer(command->message.data, "boot", &meant) || meant != boot;
}

/* Two stations do not count together. A command that names none may be from any. */
static bool is_void(const Command *command) {
    for (int i = 0; command->serial >= 0 && i < station_count; i++) {
        bool may_be_same = i == 0 || !command->station[0] || strcmp(stations[i].name, command->station) == 0;
        if (may_be_same && command->serial < stations[i].void_below) return true;
    }
    return false;
}

static void consider(Command *command) {
    const char *reason;
    if (is_for_another_boot(command))
        advance(command, REJECTED, "it was meant for the vehicle before its restart");
    else if (now > command->expires || now > command->at)
        advance(command, EXPIRED, "it arrived too late");
    else if (is_void(command))
        advance(command, CANCELLED, "an abort was sent after it");
    else if ((reason = objection(command)))
        advance(command, REJECTED, reason);
    else {
        advance(command, ACCEPTED, NULL);
        if (isnan(command->at)) run(command);
    }
}

static void take(Command *command) {
    station_of(command)->heard = now;
    Command *known = find(command->id);
    bool is_kept = !known && !is(command, "ping") && remember(command);
    if (known) {
        known->peer = command->peer;
        answer(known);
    } else if (is(command, "ping")) {
        advance(command, COMPLETED, NULL);
    } else if (is(command, "abort")) {
        advance(command, ACCEPTED, NULL);
        run(command);
    } else if (is_kept) {
        consider(command);
    } else {
        advance(command, REJECTED, "the vehicle holds too many commands");
    }
    if (!is_kept) discard(command);
}

void vehicle_open(const char *name, const Handler *own_handlers) {
    if (sodium_init() < 0) abort();
    own_name = name;
    handlers = own_handlers;
    boot = randombytes_uniform(INT32_MAX);
}

void vehicle_poll(double clock) {
    Command *others[AT_ONCE], *command;
    int count = 0;
    now = clock;
    for (int i = 0; i < AT_ONCE && (command = calloc(1, sizeof *command)); i++) {
        if (!(command->frame = radio_receive(&command->peer, &command->size))) {
            discard(command);
            break;
        }
        if (!parse(command))
            discard(command);
        else if (stops(command))
            take(command); /* first, so that what it voids never starts */
        else
            others[count++] = command;
    }
    for (int i = 0; i < count; i++) take(others[i]);
    while ((command = next_due())) run(command);
}

void vehicle_complete(Command *command) { advance(command, COMPLETED, NULL); }

const char *upload_hash(const Command *command) { return command->hash; }

void vehicle_publish(const char *packet, int64_t seq, Map *fields) {
    char topic[TEXT];
    snprintf(topic, sizeof topic, "%s/%s", own_name, packet);
    put_number(fields, "timestamp", now);
    put_integer(fields, "seq", seq);
    put_integer(fields, "boot", boot);
    radio_publish(topic, fields->bytes.data, fields->bytes.size);
    map_close(fields);
}
