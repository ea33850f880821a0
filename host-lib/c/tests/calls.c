/* What the examples leave out: wrong calls, a whole card, its descriptor, and the callbacks. */

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ueloop.h>

#define HOLDS(condition)                                                                  \
    if (!(condition)) {                                                                   \
        fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #condition, ueloop_last_error()); \
        exit(1);                                                                          \
    }
#define OK(call) HOLDS((call) == UELOOP_OK)
#define BAD(call) HOLDS((call) == UELOOP_E_ARGUMENT)

static const ueloop_source drb = {.id = 1};
static const uint8_t three[] = {1, 2, 3};

static ueloop_event next(ueloop_card *card, uint32_t timeout_ms) {
    ueloop_event event = {0};
    size_t count;
    OK(ueloop_receive(card, &event, 1, timeout_ms, &count));
    return event;
}

static void send_three(ueloop_card *card, uint16_t ue) {
    uint8_t *place;
    OK(ueloop_batch(card, ue, &drb));
    OK(ueloop_reserve(card, sizeof three, &place));
    memcpy(place, three, sizeof three);
}

static void wrong_calls(ueloop_card *card) {
    ueloop_options options = {.size = 1};
    const ueloop_source sources[] = {{.id = 0}, {.id = 257}, {.id = 1, .kind = 99},
                                     {.id = 1, .flags = UELOOP_RQI},
                                     {.id = 1, .flags = UELOOP_HAS_QFI, .qfi = 64}};
    ueloop_card *other = card;
    ueloop_event event;
    uint8_t *place;
    size_t count;

    BAD(ueloop_open(NULL, NULL, &other));
    HOLDS(other == NULL && strstr(ueloop_last_error(), "name"));
    BAD(ueloop_open("model", NULL, NULL));
    BAD(ueloop_open("model", &options, &other));
    HOLDS(ueloop_open("smi", NULL, &other) == UELOOP_E_INPUT && strstr(ueloop_last_error(), "sim"));
    HOLDS(ueloop_open("ffff:ff:1f.7", NULL, &other) == UELOOP_E_CARD);
    BAD(ueloop_step(NULL, 0, "wait 1s"));
    BAD(ueloop_step(card, 0, NULL));
    BAD(ueloop_at(card, 0, "\xff"));
    BAD(ueloop_tmc(card, 0, NULL, 2));
    BAD(ueloop_tmc(card, 0, three, 0));
    BAD(ueloop_tmc(card, 0, three, (size_t)-1));
    BAD(ueloop_get_account(card, 0, NULL));
    BAD(ueloop_split(card, NULL, &other));
    BAD(ueloop_descriptor(card, NULL));
    BAD(ueloop_receive(card, NULL, 1, 0, &count));
    BAD(ueloop_receive(card, &event, 0, 0, &count));
    BAD(ueloop_receive(card, &event, (size_t)-1, 0, &count));
    BAD(ueloop_batch(card, 0, NULL));
    for (size_t index = 0; index < sizeof sources / sizeof *sources; index++) {
        BAD(ueloop_batch(card, 0, &sources[index]));
    }
    HOLDS(ueloop_batch(card, 1024, &drb) == UELOOP_E_INPUT);
    HOLDS(ueloop_reserve(card, 1, &place) == UELOOP_E_HANDLE);
    OK(ueloop_batch(card, 0, &drb));
    BAD(ueloop_reserve(card, 9217, &place));
    HOLDS(ueloop_wait_for_room(card, 0, 1, 0) == UELOOP_E_HANDLE);
    HOLDS(ueloop_step(card, 0, "drb ad 1") == UELOOP_E_INPUT && strstr(ueloop_last_error(), "hint"));
    HOLDS(ueloop_step(card, 0, "expect ul") == UELOOP_E_UNMET);
    ueloop_close(NULL);
}

static void a_whole_card(ueloop_card *card) {
    struct pollfd watched = {.events = POLLIN};
    ueloop_card *sender, *receiver;
    ueloop_account account;
    ueloop_event event;
    uint64_t now;
    uint16_t ues;

    OK(ueloop_step(card, 7, "drb add 1"));
    OK(ueloop_tmc(card, 7, (const uint8_t *)"\x0f\x84\x01", 3));
    OK(ueloop_step(card, 7, "expect tmc activate-complete"));
    OK(ueloop_step(card, 7, "tmc close mode=b delay=2"));
    HOLDS(next(card, 0).kind == UELOOP_TMC && strstr(next(card, 0).json, "CLOSE"));
    send_three(card, 7);
    send_three(card, 8);
    OK(ueloop_settle(card, 0));
    event = next(card, 0);
    HOLDS(event.kind == UELOOP_DROP && event.ue == 8 && next(card, 1000).kind == 0);
    event = next(card, 2000);
    HOLDS(event.kind == UELOOP_UPLINK && event.ue == 7 && event.route.id == 1 && event.route.qfi == 1);
    HOLDS(event.size == 3 && memcmp(event.octets, three, 3) == 0);
    OK(ueloop_info(card, &ues, &now));
    HOLDS(ues == 1024 && now / 1000000000 == 2);
    OK(ueloop_get_account(card, 7, &account));
    HOLDS(account.dl == 1 && account.ul == 1 && account.dropped == 0);

    OK(ueloop_step(card, 7, "at AT"));
    OK(ueloop_split(card, &sender, &receiver));
    HOLDS(next(receiver, 0).kind == UELOOP_AT);
    OK(ueloop_descriptor(receiver, &watched.fd));
    HOLDS(next(receiver, 0).kind == 0 && poll(&watched, 1, 0) == 0);
    send_three(sender, 7);
    OK(ueloop_done(sender));
    HOLDS(poll(&watched, 1, 60000) == 1 && next(receiver, 0).kind == UELOOP_UPLINK);
    HOLDS(ueloop_step(card, 7, "wait 1s") == UELOOP_E_INPUT);
    HOLDS(ueloop_at(sender, 7, "AT") == UELOOP_E_HANDLE);
    OK(ueloop_reset(card));
    ueloop_close(sender);
    ueloop_close(receiver);
}

static void fill(void *card, size_t index, uint8_t *place, size_t size) {
    HOLDS(ueloop_done(card) == UELOOP_E_HANDLE && ueloop_batch(card, 0, &drb) == UELOOP_E_HANDLE);
    memset(place, (int)index, size);
}

static ueloop_sdu seen[256];
static uint8_t first_octets[256];
static size_t seen_count;

static void on_sdus(void *card, const ueloop_sdu *sdus, size_t count) {
    HOLDS(ueloop_done(card) == UELOOP_E_HANDLE && count <= UELOOP_SDUS_AT_A_TIME);
    for (size_t index = 0; index < count; index++) {
        first_octets[seen_count] = sdus[index].octets[0];
        seen[seen_count++] = sdus[index];
    }
}

static void many_at_a_time(void) {
    const ueloop_options small = {.size = sizeof small, .downlink_ring = 16384, .uplink_ring = 16384};
    const ueloop_sdu copies[] = {{.octets = three, .size = 3, .ue = 2}, {.octets = three, .size = 0}};
    const uint16_t ues[] = {2, 1, 1024};
    ueloop_card *card;
    size_t count;

    OK(ueloop_open("model", &small, &card));
    for (uint16_t ue = 1; ue <= 2; ue++) {
        OK(ueloop_step(card, ue, "drb add 1"));
        OK(ueloop_step(card, ue, "tmc activate mode=b"));
        OK(ueloop_step(card, ue, "tmc close mode=b"));
    }
    HOLDS(ueloop_write_many(card, NULL, 1, 1, fill, card, &count) == UELOOP_E_HANDLE);
    OK(ueloop_batch(card, 1, &drb));
    BAD(ueloop_write_many(card, NULL, 0, 1, fill, card, &count));
    BAD(ueloop_write_many(card, NULL, 1, 1, NULL, card, &count));
    OK(ueloop_write_many(card, NULL, 8, 130, fill, card, &count));
    HOLDS(count == 130);
    HOLDS(ueloop_write_many(card, ues, 5, 3, fill, card, &count) == UELOOP_E_INPUT && count == 2);
    HOLDS(ueloop_push_many(card, copies, 2, &count) == UELOOP_E_ARGUMENT && count == 1);
    BAD(ueloop_read_many(card, 0, NULL, NULL, card, &count));
    do {
        OK(ueloop_read_many(card, 10, on_sdus, NULL, card, &count));
    } while (count > 0);
    HOLDS(seen_count == 133);
    for (size_t index = 0; index < 130; index++) {
        HOLDS(first_octets[index] == index && seen[index].size == 8 && seen[index].ue == 1);
    }
    HOLDS(seen[130].ue == 2 && seen[131].ue == 1 && seen[132].ue == 2 && seen[132].size == 3);
    HOLDS(seen[0].drb == 1 && seen[0].flags == UELOOP_HAS_QFI && seen[0].qfi == 1);

    OK(ueloop_batch(card, 1, &drb));
    OK(ueloop_write_many(card, NULL, 1500, 100000, fill, card, &count));
    HOLDS(count > 0 && count < 100000);
    ueloop_close(card);
}

static int apply(void *machine, const ueloop_plan *plan) {
    HOLDS(ueloop_machine_step(*(ueloop_machine **)machine, 0, "rrc release") == UELOOP_E_HANDLE);
    HOLDS(plan->mode != UELOOP_COUNT_SIDELINK || (plan->monitored_count == 1 && plan->monitored[0] == 5));
    return plan->mode == UELOOP_SCALE ? 9 : 0;
}

static int counters(void *machine, uint8_t kind, uint32_t *counts, size_t count) {
    HOLDS(machine != NULL && count == 2);
    counts[0] = kind;
    return 0;
}

static void a_machine(void) {
    ueloop_data_path path = {.counters = counters};
    ueloop_machine *machine;
    ueloop_event event;
    uint64_t due;
    int context;

    BAD(ueloop_machine_new(&path, &machine, &machine));
    path.apply = apply;
    OK(ueloop_machine_new(&path, &machine, &machine));
    OK(ueloop_machine_step(machine, 0, "drb add 1"));
    OK(ueloop_machine_step(machine, 0, "tmc activate"));
    HOLDS(ueloop_machine_step(machine, 0, "tmc close") == UELOOP_E_CALLBACK);
    HOLDS(ueloop_machine_step(machine, 0, "drb add 1") == UELOOP_E_INPUT);
    OK(ueloop_machine_step(machine, 0, "tmc close mode=e monitor=5"));
    OK(ueloop_machine_step(machine, 0, "tmc sidelink-counter"));
    for (int replies = 0; replies < 3; replies++) {
        OK(ueloop_machine_event(machine, &event));
    }
    HOLDS(event.size == 32 && event.octets[7] == UELOOP_PSCCH && event.octets[17] == UELOOP_STCH);

    OK(ueloop_machine_step(machine, 0, "tmc open"));
    OK(ueloop_machine_step(machine, 0, "tmc close mode=b"));
    OK(ueloop_machine_arrive(machine, 0, &drb, three, 3, &context));
    OK(ueloop_machine_step(machine, 0, "rrc release"));
    OK(ueloop_machine_classify(machine, context, three, 3, &event));
    HOLDS(event.kind == 0);
    for (int events = 0; events < 3; events++) {
        OK(ueloop_machine_event(machine, &event));
    }
    HOLDS(event.kind == UELOOP_SERVICE_REQUEST);
    BAD(ueloop_machine_classify(machine, UELOOP_TAKEN, three, 3, &event));
    OK(ueloop_machine_advance(machine, 5, &due));
    HOLDS(due == UELOOP_NEVER);
    ueloop_machine_free(machine);
}

/* As programs see them that were built with an earlier header, or with a later one. */
static void structs_of_other_sizes(void) {
    struct { ueloop_options known; uint64_t later; } options = {{.size = sizeof options, .unused = 9}, 1};
    struct { ueloop_event known; uint64_t later; } events[2];
    struct { ueloop_data_path known; void *later; } path = {{.apply = apply}, &path};
    ueloop_account account = {.dropped = 7};
    ueloop_machine *machine;
    ueloop_card *card;
    size_t count;

    BAD(ueloop_open("model", &options.known, &card));
    options.later = 0;
    OK(ueloop_open("model", &options.known, &card));
    OK(ueloop_step(card, 0, "drb add 1"));
    OK(ueloop_step(card, 0, "tmc activate"));
    OK(ueloop_step(card, 0, "tmc close"));
    HOLDS(next(card, 0).kind == UELOOP_TMC && next(card, 0).kind == UELOOP_TMC);
    send_three(card, 0);
    send_three(card, 0);
    OK(ueloop_settle(card, 0));
    memset(events, 0xff, sizeof events);
    OK(ueloop_receive_sized(card, &events[0].known, 2, 0, &count, sizeof *events));
    HOLDS(count == 2 && events[1].known.size == 3 && events[0].later == 0 && events[1].later == 0);
    OK(ueloop_get_account_sized(card, 0, &account, offsetof(ueloop_account, dropped)));
    HOLDS(account.dl == 2 && account.dropped == 7);
    BAD(ueloop_get_account_sized(card, 0, &account, 0));
    ueloop_close(card);

    BAD(ueloop_machine_new_sized(&path.known, &machine, &machine, sizeof path));
    path.later = NULL;
    OK(ueloop_machine_new_sized(&path.known, &machine, &machine, sizeof path));
    ueloop_machine_free(machine);
}

int main(void) {
    ueloop_card *card;
    OK(ueloop_open("model", NULL, &card));
    wrong_calls(card);
    a_whole_card(card);
    ueloop_close(card);
    a_machine();
    many_at_a_time();
    structs_of_other_sizes();
    printf("ueloop %s\n", ueloop_version());
    return 0;
}
