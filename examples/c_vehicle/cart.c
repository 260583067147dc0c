/* A simulated cart that takes commands. Put your own sensors and thrusters in `fly`.
 *
 *   cart NAME TELEMETRY COMMANDS [VEHICLES.key_secret]
 */
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "radio.h"
#include "vehicle.h"

enum { RATE = 20 };                           /* Hz */
static const double MOST_ACCELERATION = 0.05; /* m/s² along each axis */
static const double MOST_DV = 0.05;           /* m/s along each axis */

typedef struct {
    char name[128], hash[65];
    double target[3], duration; /* m, s */
} Plan;

typedef struct {
    char name[128], hash[65];
    double kp, kv; /* 1/s², 1/s */
} Gains;

static Plan plan;
static Gains gains = {.name = "Built in", .kp = 1, .kv = 2};
static double now, position[3], velocity[3], target[3], test_end;
static bool is_steering;
static Command *test; /* the start command, while its test runs */

static bool read_plan(msgpack_object args, Plan *out) {
    return get_text(args, "name", out->name, sizeof out->name) && get_vector(args, "target", out->target) &&
           get_number(args, "duration", &out->duration) && out->duration > 0;
}

static bool read_gains(msgpack_object args, Gains *out) {
    return get_text(args, "name", out->name, sizeof out->name) && get_number(args, "kp", &out->kp) &&
           get_number(args, "kv", &out->kv) && out->kp > 0 && out->kv > 0;
}

static const char *check_plan(msgpack_object args) {
    if (test) return "a test is running";
    return read_plan(args, &(Plan){0}) ? NULL : "a plan needs a name, a target and a positive duration";
}

static bool load_plan(Command *command, msgpack_object args) {
    read_plan(args, &plan);
    strcpy(plan.hash, upload_hash(command));
    return true;
}

static const char *check_gains(msgpack_object args) {
    return read_gains(args, &(Gains){0}) ? NULL : "a gain set needs a name, and a positive kp and kv";
}

static bool load_gains(Command *command, msgpack_object args) {
    read_gains(args, &gains);
    strcpy(gains.hash, upload_hash(command));
    return true;
}

static const char *check_start(msgpack_object args) {
    (void)args;
    if (test) return "a test is running";
    return plan.hash[0] ? NULL : "no plan is loaded";
}

static bool start(Command *command, msgpack_object args) {
    (void)args;
    memcpy(target, plan.target, sizeof target);
    is_steering = true;
    test = command;
    test_end = now + plan.duration;
    return false;
}

static const char *check_impulse(msgpack_object args) {
    double dv[3];
    if (!get_vector(args, "dv", dv)) return "dv must be three numbers";
    for (int axis = 0; axis < 3; axis++)
        if (fabs(dv[axis]) > MOST_DV) return "more than 50 mm/s";
    return test ? "a test is running" : NULL;
}

static bool impulse(Command *command, msgpack_object args) {
    (void)command;
    double dv[3];
    get_vector(args, "dv", dv);
    for (int axis = 0; axis < 3; axis++) velocity[axis] += dv[axis];
    is_steering = false;
    return true;
}

/* Keeps station where braking at full thrust ends. */
static bool hold(Command *command, msgpack_object args) {
    (void)command, (void)args;
    for (int axis = 0; axis < 3; axis++)
        target[axis] = position[axis] + velocity[axis] * fabs(velocity[axis]) / (2 * MOST_ACCELERATION);
    is_steering = true;
    test = NULL;
    return true;
}

static bool close_thrusters(Command *command, msgpack_object args) {
    (void)command, (void)args;
    is_steering = false;
    test = NULL;
    return true;
}

static const Handler HANDLERS[] = {
    {"load_plan", check_plan, load_plan},
    {"load_gains", check_gains, load_gains},
    {"start", check_start, start},
    {"impulse", check_impulse, impulse},
    {"hold", NULL, hold},
    {"abort", NULL, close_thrusters},
    {NULL, NULL, NULL},
};

static void fly(double span) {
    for (int axis = 0; axis < 3; axis++) {
        double wanted = gains.kp * (target[axis] - position[axis]) - gains.kv * velocity[axis];
        double acceleration = is_steering ? fmax(-MOST_ACCELERATION, fmin(wanted, MOST_ACCELERATION)) : 0;
        position[axis] += (velocity[axis] + acceleration * span / 2) * span;
        velocity[axis] += acceleration * span;
    }
    if (test && now >= test_end) { /* it then stays at its target */
        vehicle_complete(test);
        test = NULL;
    }
}

static void report(int64_t cycle) {
    Map fields;
    map_open(&fields);
    put_vector(&fields, "position", position);
    put_vector(&fields, "velocity", velocity);
    vehicle_publish("state", cycle, &fields);

    map_open(&fields);
    put_integer(&fields, "test", test != NULL);
    vehicle_publish("health", cycle, &fields);

    if (cycle % RATE != 0) return;
    map_open(&fields);
    put_text(&fields, "source", "sim");
    put_number(&fields, "radius", 0.15);
    put_text(&fields, "gains", gains.name);
    if (gains.hash[0]) put_text(&fields, "gains_hash", gains.hash);
    if (plan.hash[0]) {
        put_text(&fields, "plan", plan.name);
        put_text(&fields, "plan_hash", plan.hash);
    }
    vehicle_publish("info", cycle / RATE, &fields);
}

static double seconds(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

int main(int count, char **arguments) {
    if (count != 4 && count != 5) {
        fprintf(stderr, "Usage: cart NAME TELEMETRY COMMANDS [VEHICLES.key_secret]\n");
        return 2;
    }
    radio_open(arguments[2], arguments[3], count == 5 ? arguments[4] : NULL);
    vehicle_open(arguments[1], HANDLERS);
    double began = seconds();
    for (int64_t cycle = 0;; cycle++) {
        double before = now;
        now = seconds() - began;
        fly(now - before);
        vehicle_poll(now);
        report(cycle);
        nanosleep(&(struct timespec){.tv_nsec = 1000000000 / RATE}, NULL);
    }
}
