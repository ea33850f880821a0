/* A UE stack with its own user plane around a ueloop_machine, as a program for `ueloop run --dut`.
 *
 *     cc adapters/machine.c -o machine $(pkg-config --cflags --libs ueloop)
 *     ueloop run -q --suite --dut ./machine
 *
 * The first half is the pattern for a C stack: what PDCP does with the machine's plan. The second
 * half speaks the protocol of docs/dut.md. */

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ueloop.h>

#define MAX_LINE 65536
/* One for each of 400 discovery codes, and one for all others. */
#define MAX_COUNTERS 401
#define NS_PER_MS UINT64_C(1000000)

/* An SDU that has not left yet. */
typedef struct sdu {
    struct sdu *next;
    ueloop_source source;
    int context;
    size_t size;
    uint8_t octets[];
} sdu;

typedef struct {
    ueloop_machine *machine;
    uint64_t now;
    ueloop_plan plan;
    uint32_t monitored[MAX_COUNTERS];
    uint32_t counts[UELOOP_DISCOVERY + 1][MAX_COUNTERS];
    sdu *held, **held_end;
    /* BUFFER_IP_PDUs of TS 36.509 5.4.4, and when T_delay_modeB ends if it runs. */
    bool buffering;
    uint64_t delay_end;
    uint64_t next_transmission;
    bool has_grant;
} stack;

static void check(int status) {
    if (status != UELOOP_OK) {
        fprintf(stderr, "%s: %s\n", ueloop_strerror(status), ueloop_last_error());
        exit(1);
    }
}

/* The layers below. Each prints an event. */
static void send_uplink(const ueloop_event *route, const sdu *data, size_t size);
static int send_end_marker(void *context, const ueloop_source *flow);
static void send_sidelink(uint8_t first_octet, size_t size);

static void unlink_held(stack *ue, sdu **link) {
    sdu *gone = *link;
    *link = gone->next;
    if (*link == NULL) {
        ue->held_end = link;
    }
    free(gone);
}

static void drop_held(stack *ue) {
    while (ue->held != NULL) {
        unlink_held(ue, &ue->held);
    }
}

static int apply(void *context, const ueloop_plan *plan) {
    stack *ue = context;
    if (plan->generation != ue->plan.generation) {
        drop_held(ue);
        memset(ue->counts, 0, sizeof ue->counts);
        ue->buffering = plan->delay_ms > 0;
        ue->delay_end = ue->next_transmission = UELOOP_NEVER;
        if (plan->mode == UELOOP_TRANSMIT) {
            ue->next_transmission = ue->now + plan->transmit_period_ms * NS_PER_MS;
        }
    }
    ue->plan = *plan;
    /* What the plan points to lasts only for this call. */
    for (size_t index = 0; index < plan->monitored_count; index++) {
        ue->monitored[index] = plan->monitored[index];
    }
    return 0;
}

/* Modes C to F. */
static void count(stack *ue, ueloop_source source) {
    const ueloop_plan *plan = &ue->plan;
    const bool by_id = source.kind != UELOOP_PSCCH || plan->counts_pscch_by_destination;
    bool is_monitored = false;
    if (plan->mode == UELOOP_COUNT_BEARER && source.id != plan->bearer.id) {
        return;
    }
    for (size_t index = 0; by_id && index < plan->monitored_count; index++) {
        if (ue->monitored[index] == source.id) {
            ue->counts[source.kind][index]++;
            is_monitored = true;
        }
    }
    ue->counts[source.kind][plan->monitored_count] += !is_monitored;
}

static int read_counters(void *context, uint8_t kind, uint32_t *counts, size_t number) {
    memcpy(counts, ((stack *)context)->counts[kind], number * sizeof *counts);
    return 0;
}

static void receive_sdu(stack *ue, ueloop_source source, const uint8_t *octets, size_t size) {
    const uint8_t mode = ue->plan.mode;
    int context;
    check(ueloop_machine_arrive(ue->machine, ue->now, &source, octets, size, &context));
    if (context < 0) {
        return;
    }
    const bool is_looped = source.kind == UELOOP_DRB
                               ? mode == UELOOP_SCALE || mode == UELOOP_CLASSIFY
                               : source.kind == UELOOP_ESM && mode == UELOOP_CLASSIFY_ESM;
    if (!is_looped) {
        count(ue, source);
        return;
    }
    if (ue->buffering && ue->delay_end == UELOOP_NEVER) {
        ue->delay_end = ue->now + ue->plan.delay_ms * NS_PER_MS;
    }
    sdu *copy = malloc(sizeof *copy + size);
    if (copy == NULL) {
        abort();
    }
    *copy = (sdu){.source = source, .context = context, .size = size};
    memcpy(copy->octets, octets, size);
    *ue->held_end = copy;
    ue->held_end = &copy->next;
}

/* Sends or drops an SDU, and returns false if it must wait for a DRB instead. */
static bool loop_back(stack *ue, const sdu *data) {
    ueloop_event result = {.route = data->source};
    result.route.flags &= UELOOP_LTE;
    if (ue->plan.mode == UELOOP_SCALE) {
        const int16_t *sizes = result.route.flags ? ue->plan.lte_sizes : ue->plan.nr_sizes;
        const int size = sizes[data->source.id];
        if (size == UELOOP_SAME_SIZE || size > 0) {
            send_uplink(&result, data, size > 0 ? (size_t)size : data->size);
        }
        return true;
    }
    check(ueloop_machine_classify(ue->machine, data->context, data->octets, data->size, &result));
    if (result.kind == UELOOP_UPLINK) {
        send_uplink(&result, data, data->size);
    }
    return result.kind != 0;
}

/* Call it after each input: sends what may leave, and returns when a timer next ends. */
static uint64_t service(stack *ue) {
    uint64_t next;
    ueloop_event event;
    check(ueloop_machine_advance(ue->machine, ue->now, &next));
    if (ue->now >= ue->delay_end) {
        ue->buffering = false;
        ue->delay_end = UELOOP_NEVER;
    }
    if (ue->now >= ue->next_transmission) {
        send_sidelink(ue->plan.transmit_first_octet, ue->plan.transmit_size);
        ue->next_transmission += ue->plan.transmit_period_ms * NS_PER_MS;
    }
    /* An SDU that waits keeps its place, and holds up no other session's. */
    for (sdu **link = &ue->held; *link != NULL && ue->has_grant && !ue->buffering;) {
        if (loop_back(ue, *link)) {
            unlink_held(ue, link);
        } else {
            link = &(*link)->next;
        }
    }
    /* A stack gives these to NAS and RRC, by their kind. */
    for (check(ueloop_machine_event(ue->machine, &event)); event.kind != 0;
         check(ueloop_machine_event(ue->machine, &event))) {
        puts(event.json);
    }
    next = ue->delay_end < next ? ue->delay_end : next;
    return ue->next_transmission < next ? ue->next_transmission : next;
}

static void pass_time(stack *ue, uint64_t ns) {
    const uint64_t end = ue->now + ns;
    for (uint64_t next = service(ue); next <= end; next = service(ue)) {
        ue->now = next;
    }
    ue->now = end;
}

/* The rest is the protocol. */

static void print_drb(const char *event, ueloop_source drb) {
    printf("{\"event\":\"%s\"", event);
    if (drb.id != 0) {
        printf(",\"drb\":%" PRIu32 ",\"rat\":\"%s\"", drb.id,
               drb.flags & UELOOP_LTE ? "lte" : "nr");
    } else {
        printf(",\"path\":\"emm\"");
    }
    if (drb.flags & UELOOP_HAS_QFI) {
        printf(",\"qfi\":%d", drb.qfi);
    }
}

static void send_uplink(const ueloop_event *route, const sdu *data, size_t size) {
    print_drb("ul", route->route);
    if (route->eps_bearer != 0) {
        printf(",\"eps_bearer\":%d", route->eps_bearer);
    }
    printf(",\"hex\":\"");
    for (size_t index = 0; index < size; index++) {
        printf("%02x", data->octets[index % data->size]); /* Mode A repeats a short SDU. */
    }
    puts("\"}");
}

static int send_end_marker(void *context, const ueloop_source *flow) {
    (void)context;
    print_drb("end-marker", *flow);
    puts("}");
    return 0;
}

static void send_sidelink(uint8_t first_octet, size_t size) {
    printf("{\"event\":\"sidelink\",\"hex\":\"%02x", first_octet);
    for (size_t index = 1; index < size; index++) {
        printf("00");
    }
    puts("\"}");
}

/* An input is a flat object with no blanks between its parts, so this needs no JSON library. */
typedef struct {
    size_t count;
    struct {
        const char *key, *value;
    } fields[16];
} input;

/* Ends the key or value at `from` with a 0, in place. A list becomes its items with commas. */
static char *cut_token(char *from) {
    char *to = from;
    for (bool in_text = false, in_list = false; *from != 0; from++) {
        if (*from == '"') {
            in_text = !in_text;
        } else if (in_text) {
            from += *from == '\\';
            *to++ = *from;
        } else if (*from == '[' || *from == ']') {
            in_list = !in_list;
        } else if (!in_list && strchr(":,}", *from) != NULL) {
            from++;
            break;
        } else {
            *to++ = *from;
        }
    }
    *to = 0;
    return from;
}

static input parse(char *line) {
    input given = {0};
    for (char *at = line + 1; *at == '"' && given.count < 16; given.count++) {
        given.fields[given.count].key = at;
        given.fields[given.count].value = at = cut_token(at);
        at = cut_token(at);
    }
    return given;
}

/* Empty if there is no such field. */
static const char *text(const input *given, const char *key) {
    for (size_t index = 0; index < given->count; index++) {
        if (strcmp(given->fields[index].key, key) == 0) {
            return given->fields[index].value;
        }
    }
    return "";
}

static bool is(const input *given, const char *key, const char *value) {
    return strcmp(text(given, key), value) == 0;
}

static uint64_t number(const input *given, const char *key) {
    return strtoull(text(given, key), NULL, 10);
}

static ueloop_source source_of(const input *given) {
    /* In the order of UELOOP_DRB to UELOOP_DISCOVERY. */
    static const char *const keys[] = {"drb",    "esm",  "sms",   "multicast", "broadcast", "mtch",
                                       "g_rnti", "stch", "pscch", "pssch",     "discovery"};
    ueloop_source source = {.qfi = (uint8_t)number(given, "qfi")};
    unsigned area, mch, lcid;
    while (source.kind < UELOOP_DISCOVERY && is(given, keys[source.kind], "")) {
        source.kind++;
    }
    source.id = (uint32_t)number(given, keys[source.kind]);
    if (sscanf(text(given, "mtch"), "%u/%u/%u", &area, &mch, &lcid) == 3) {
        source.id = area << 16 | mch << 8 | lcid;
    } else if (is(given, "pscch", "true")) {
        source.id = UELOOP_NO_DESTINATION;
    }
    source.flags |= is(given, "rat", "lte") ? UELOOP_LTE : 0;
    source.flags |= is(given, "qfi", "") ? 0 : UELOOP_HAS_QFI;
    source.flags |= is(given, "rdi", "true") ? UELOOP_RDI : 0;
    source.flags |= is(given, "rqi", "true") ? UELOOP_RQI : 0;
    return source;
}

/* The inputs that the machine takes as a step: its words, and the field that follows them bare. */
static const struct {
    const char *input, *words, *bare;
} steps[] = {
    {"rat", "rat", "rat"},
    {"session", "session", "session"},
    {"session-release", "session release", "session"},
    {"eps-bearer", "eps-bearer", "eps_bearer"},
    {"eps-bearer-release", "eps-bearer release", "eps_bearer"},
    {"drb-add", "drb add", "drb"},
    {"drb-map", "drb map", "drb"},
    {"drb-unmap", "drb unmap", "drb"},
    {"drb-release", "drb release", "drb"},
    {"mrb-add", "mrb add", ""},
    {"mrb-release", "mrb release", ""},
    {"rrc-release", "rrc release", ""},
    {"rrc-connect", "rrc connect", ""},
    {"rrc-suspend", "rrc suspend", ""},
    {"rrc-resume", "rrc resume", ""},
    {"rrc-reconfigure", "rrc reconfigure", ""},
    {"rrc-complete", "rrc complete", ""},
    {"power-off", "power-off", ""},
    {"capability", "capability", ""},
    {"ss-rsrpb", "ss-rsrpb", ""},
    {"transmit", "transmit", ""},
    {"t3583", "t3583", "ns"},
    {"layer2-id", "layer2-id", "order"},
    {"at", "at", "text"},
};

static char *write_field(char *end, const char *key, const char *value, bool is_bare) {
    const bool is_time = strcmp(key, "ns") == 0 || strcmp(key, "period_ns") == 0;
    if (strcmp(key, "default") == 0) {
        return end + sprintf(end, " default");
    }
    *end++ = ' ';
    if (!is_bare) {
        for (const char *letter = is_time ? "period" : key; *letter != 0; letter++) {
            *end++ = *letter == '_' ? '-' : *letter;
        }
        *end++ = '=';
    }
    if (is_time) {
        return end + sprintf(end, "%lluus", strtoull(value, NULL, 10) / 1000);
    }
    if (strcmp(value, "true") == 0 || strcmp(value, "false") == 0) {
        value = value[0] == 't' ? "yes" : "no";
    }
    return end + sprintf(end, "%s", value);
}

static bool take_step(stack *ue, const input *given) {
    static char line[MAX_LINE];
    for (size_t step = 0; step < sizeof steps / sizeof *steps; step++) {
        if (is(given, "input", steps[step].input)) {
            char *end = line + sprintf(line, "%s", steps[step].words);
            /* The first two fields are `id` and `input`, and a bare one comes next. */
            for (size_t index = 2; index < given->count; index++) {
                const char *key = given->fields[index].key;
                const bool is_bare = strcmp(key, steps[step].bare) == 0;
                end = write_field(end, key, given->fields[index].value, is_bare);
            }
            return ueloop_machine_step(ue->machine, ue->now, line) == UELOOP_OK;
        }
    }
    return is(given, "input", "drb-tunnel");
}

/* Returns whether the input is supported. */
static bool take(stack *ue, const input *given) {
    static uint8_t octets[MAX_LINE / 2];
    size_t size = 0;
    for (const char *hex = text(given, "hex"); hex[0] != 0 && hex[1] != 0; hex += 2) {
        octets[size++] = (uint8_t)strtoul((const char[]){hex[0], hex[1], 0}, NULL, 16);
    }
    if (is(given, "input", "tmc")) {
        return ueloop_machine_tmc(ue->machine, ue->now, octets, size) == UELOOP_OK;
    } else if (is(given, "input", "dl")) {
        receive_sdu(ue, source_of(given), octets, size);
    } else if (is(given, "input", "wait")) {
        pass_time(ue, number(given, "ns"));
    } else if (is(given, "input", "uplink-pause") || is(given, "input", "uplink-resume")) {
        ue->has_grant = is(given, "input", "uplink-resume");
    } else {
        return take_step(ue, given);
    }
    return true;
}

int main(void) {
    static const ueloop_data_path path = {
        .apply = apply, .counters = read_counters, .end_marker = send_end_marker};
    static char line[MAX_LINE];
    static stack ue = {
        .delay_end = UELOOP_NEVER, .next_transmission = UELOOP_NEVER, .has_grant = true};

    ue.held_end = &ue.held;
    check(ueloop_machine_new(&path, &ue, &ue.machine));
    while (fgets(line, sizeof line, stdin) != NULL) {
        const input given = parse(line);
        const char *answer = take(&ue, &given) ? "done" : "unsupported";
        service(&ue);
        printf("{\"event\":\"%s\",\"id\":%s}\n", answer, text(&given, "id"));
        fflush(stdout);
    }
    drop_held(&ue);
    ueloop_machine_free(ue.machine);
    return 0;
}
