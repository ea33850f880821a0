/* Test Mode Control inside a toy UE stack, whose own PDCP loops in modes A and B. */

#include <stdio.h>
#include <stdlib.h>
#include <ueloop.h>

/* The stack's user plane. */
typedef struct {
    ueloop_machine *test_control;
    ueloop_plan plan;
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

/* This stack counts nothing and has no timer, and says so. */
static int apply(void *context, const ueloop_plan *plan) {
    if (plan->mode > UELOOP_CLASSIFY || plan->delay_ms > 0) {
        return 1;
    }
    ((pdcp *)context)->plan = *plan;
    return 0;
}

static void receive_sdu(pdcp *stack, uint32_t drb, const uint8_t *sdu, size_t size) {
    const ueloop_source source = {.id = drb};
    ueloop_event result;
    int context;
    check(ueloop_machine_arrive(stack->test_control, 0, &source, sdu, size, &context));
    if (context < 0) {
        return;
    }
    if (stack->plan.mode == UELOOP_SCALE) {
        const int scaled = stack->plan.nr_sizes[drb];
        if (scaled == UELOOP_SAME_SIZE || scaled > 0) {
            print("uplink", sdu, size, scaled > 0 ? (size_t)scaled : size);
        }
    } else if (stack->plan.mode == UELOOP_CLASSIFY) {
        check(ueloop_machine_classify(stack->test_control, context, sdu, size, &result));
        if (result.kind == UELOOP_UPLINK) {
            printf("QFI %d on DRB %d: ", result.route.qfi, (int)result.route.id);
            print("uplink", sdu, size, size);
        }
    }
}

/* NAS hands over each message whose protocol discriminator is 15, and sends the replies. */
static void receive_nas(pdcp *stack, const char *message, size_t size) {
    ueloop_event event;
    check(ueloop_machine_tmc(stack->test_control, 0, (const uint8_t *)message, size));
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
    check(ueloop_machine_step(stack.test_control, 0, "drb add 1")); /* RRC reports its bearers. */
    receive_nas(&stack, "\x0f\x84\x00", 3);                         /* ACTIVATE TEST MODE */
    receive_nas(&stack, "\x0f\x80\x00\x03\x00\x40\x20", 7);         /* CLOSE: mode A, 64 bits */
    receive_sdu(&stack, 1, sdu, sizeof sdu);
    receive_nas(&stack, "\x0f\x82", 2);         /* OPEN */
    receive_nas(&stack, "\x0f\x80\x01\x00", 4); /* CLOSE: mode B, no delay */
    receive_sdu(&stack, 1, sdu, sizeof sdu);
    ueloop_machine_free(stack.test_control);
    return 0;
}
