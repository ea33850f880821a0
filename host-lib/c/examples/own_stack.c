/* Test Mode Control inside a toy UE stack, whose own PDCP loops in modes A and B.
 * adapters/machine.c is a whole one, with every mode and data that waits for a DRB. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ueloop.h>

enum { MAX_HELD = 40, MAX_SDU = 1500 }; /* The least that TS 36.509 5.4.2.1a allows. */

/* The stack's user plane. */
typedef struct {
    ueloop_machine *test_control;
    ueloop_plan plan;
    uint64_t now_ns;
    /* When T_delay_modeB ends. It is UELOOP_NEVER until the first SDU starts it. */
    uint64_t delay_end_ns;
    struct {
        int context;
        size_t size;
        uint8_t octets[MAX_SDU];
    } held[MAX_HELD];
    size_t held_count;
} pdcp;

static void check(int status) {
    if (status != UELOOP_OK) {
        fprintf(stderr, "%s: %s\n", ueloop_strerror(status), ueloop_last_error());
        exit(1);
    }
}

static void print(const char *what, const uint8_t *pattern, size_t pattern_size, size_t size) {
    printf("%s ", what);
    for (size_t index = 0; index < size; index++) {
        printf("%02x", pattern[index % pattern_size]);
    }
    printf("\n");
}

/* This stack counts nothing, and says so. */
static int apply(void *context, const ueloop_plan *plan) {
    pdcp *stack = context;
    if (plan->mode > UELOOP_CLASSIFY) {
        return 1;
    }
    if (plan->generation != stack->plan.generation) {
        stack->held_count = 0;
        stack->delay_end_ns = UELOOP_NEVER;
    }
    stack->plan = *plan;
    return 0;
}

static void classify(pdcp *stack, int context, const uint8_t *sdu, size_t size) {
    ueloop_event result;
    check(ueloop_machine_classify(stack->test_control, context, sdu, size, &result));
    if (result.kind == UELOOP_UPLINK) {
        printf("QFI %d on DRB %d: ", result.route.qfi, (int)result.route.id);
        print("uplink", sdu, size, size);
    }
}

/* The stack's clock. Once the delay has ended, what was held leaves in order. */
static void pass_time(pdcp *stack, uint64_t ms) {
    stack->now_ns += ms * 1000000;
    printf("%d ms later\n", (int)ms);
    if (stack->now_ns >= stack->delay_end_ns) {
        for (size_t at = 0; at < stack->held_count; at++) {
            classify(stack, stack->held[at].context, stack->held[at].octets, stack->held[at].size);
        }
        stack->held_count = 0;
    }
}

static void receive_in_mode_b(pdcp *stack, int context, const uint8_t *sdu, size_t size) {
    if (stack->delay_end_ns == UELOOP_NEVER) {
        stack->delay_end_ns = stack->now_ns + stack->plan.delay_ms * UINT64_C(1000000);
    }
    if (stack->now_ns >= stack->delay_end_ns) {
        classify(stack, context, sdu, size);
    } else if (stack->held_count < MAX_HELD && size <= MAX_SDU) {
        stack->held[stack->held_count].context = context;
        stack->held[stack->held_count].size = size;
        memcpy(stack->held[stack->held_count++].octets, sdu, size);
    }
}

static void receive_sdu(pdcp *stack, uint32_t drb, const uint8_t *sdu, size_t size) {
    const ueloop_source source = {.id = drb};
    int context;
    check(ueloop_machine_arrive(stack->test_control, stack->now_ns, &source, sdu, size, &context));
    if (context < 0) {
        return;
    }
    if (stack->plan.mode == UELOOP_SCALE) {
        const int scaled = stack->plan.nr_sizes[drb];
        if (scaled == UELOOP_SAME_SIZE || scaled > 0) {
            print("uplink", sdu, size, scaled > 0 ? (size_t)scaled : size);
        }
    } else if (stack->plan.mode == UELOOP_CLASSIFY) {
        receive_in_mode_b(stack, context, sdu, size);
    }
}

/* NAS hands over each message whose protocol discriminator is 15, and sends the replies. */
static void receive_nas(pdcp *stack, const char *message, size_t size) {
    ueloop_event event;
    check(ueloop_machine_tmc(stack->test_control, stack->now_ns, (const uint8_t *)message, size));
    for (check(ueloop_machine_event(stack->test_control, &event)); event.kind != 0;
         check(ueloop_machine_event(stack->test_control, &event))) {
        if (event.kind == UELOOP_TMC) {
            print("reply", event.octets, event.size, event.size);
        } else {
            puts(event.json);
        }
    }
}

int main(void) {
    const ueloop_data_path path = {.apply = apply};
    const uint8_t sdu[] = {1, 2, 3};
    pdcp stack = {0};

    check(ueloop_machine_new(&path, &stack, &stack.test_control));
    receive_nas(&stack, "\x0f\x84\x00", 3);                         /* ACTIVATE TEST MODE */
    check(ueloop_machine_step(stack.test_control, 0, "drb add 1")); /* RRC reports its bearers. */
    receive_nas(&stack, "\x0f\x80\x00\x03\x00\x40\x20", 7);         /* CLOSE: mode A, 64 bits */
    receive_sdu(&stack, 1, sdu, sizeof sdu);
    receive_nas(&stack, "\x0f\x82", 2);         /* OPEN */
    receive_nas(&stack, "\x0f\x80\x01\x00", 4); /* CLOSE: mode B, no delay */
    receive_sdu(&stack, 1, sdu, sizeof sdu);
    receive_nas(&stack, "\x0f\x82", 2);         /* OPEN */
    receive_nas(&stack, "\x0f\x80\x01\x02", 4); /* CLOSE: mode B, 2 s */
    receive_sdu(&stack, 1, sdu, sizeof sdu);
    pass_time(&stack, 1500);
    pass_time(&stack, 500);
    ueloop_machine_free(stack.test_control);
    return 0;
}
