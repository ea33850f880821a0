/* Streams SDUs through mode A on two threads, and checks each one that returns.
 * It does what examples/stream.rs does. Usage: stream [CARD] [SDUS] [OCTETS] */

#define _POSIX_C_SOURCE 200809L

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <ueloop.h>

enum { UE = 0, PATIENCE_MS = 10000, BATCH_SDUS = 1024 };

static uint64_t sdus = 2000;
static size_t octets = 1500;

static void check(int status) {
    if (status != UELOOP_OK) {
        fprintf(stderr, "%s: %s\n", ueloop_strerror(status), ueloop_last_error());
        exit(1);
    }
}

/* Each SDU is written once, straight into the ring that the card reads. */
static void fill(void *sent, size_t index, uint8_t *place, size_t size) {
    memset(place, (uint8_t)(*(const uint64_t *)sent + index), size);
}

static void *post(void *sender) {
    const ueloop_source drb = {.id = 1};
    size_t added;
    for (uint64_t sent = 0; sent < sdus; sent += added) {
        const size_t count = sdus - sent < BATCH_SDUS ? (size_t)(sdus - sent) : BATCH_SDUS;
        check(ueloop_wait_for_room(sender, UE, octets, PATIENCE_MS));
        check(ueloop_batch(sender, UE, &drb));
        check(ueloop_write_many(sender, NULL, octets, count, fill, &sent, &added));
        check(ueloop_done(sender));
    }
    return NULL;
}

static bool is_filled_with(const uint8_t *sdu, size_t size, uint8_t value) {
    return sdu[0] == value && memcmp(sdu, sdu + 1, size - 1) == 0;
}

struct tally {
    uint64_t returned, right;
};

/* Each is read where the card wrote it. */
static void on_sdus(void *context, const ueloop_sdu *returned, size_t count) {
    struct tally tally = *(struct tally *)context;
    for (const ueloop_sdu *sdu = returned; sdu < returned + count; sdu++, tally.returned++) {
        tally.right += sdu->size == octets && is_filled_with(sdu->octets, octets, (uint8_t)tally.returned);
    }
    *(struct tally *)context = tally;
}

static void on_event(void *context, const ueloop_event *event) {
    (void)context;
    puts(event->json);
}

/* Says how many were right. */
static uint64_t read_all(ueloop_card *receiver) {
    struct tally tally = {0, 0};
    size_t count = 1;
    while (tally.returned < sdus && count > 0) {
        check(ueloop_read_many(receiver, PATIENCE_MS, on_sdus, on_event, &tally, &count));
    }
    return tally.right;
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int main(int argc, char **argv) {
    /* Nothing is held here, and rings this small stay in the CPU's cache. */
    const ueloop_options options = {.size = sizeof options, .downlink_ring = 2 << 20, .uplink_ring = 2 << 20};
    const uint8_t activate[] = {0x0f, 0x84, 0x00}, close_loop[] = {0x0f, 0x80, 0x00, 0x00};
    ueloop_card *card, *sender, *receiver;
    ueloop_account account;
    pthread_t posting;

    sdus = argc > 2 ? strtoull(argv[2], NULL, 10) : sdus;
    octets = argc > 3 ? strtoul(argv[3], NULL, 10) : octets;
    check(ueloop_open(argc > 1 ? argv[1] : "sim", &options, &card));
    check(ueloop_split(card, &sender, &receiver));
    check(ueloop_step(card, UE, "drb add 1"));
    check(ueloop_tmc(card, UE, activate, sizeof activate));
    check(ueloop_tmc(card, UE, close_loop, sizeof close_loop));

    const double start = seconds();
    if (pthread_create(&posting, NULL, post, sender) != 0) {
        return 1;
    }
    const uint64_t right = read_all(receiver);
    const double mpps = (double)sdus / (seconds() - start) / 1e6;
    pthread_join(posting, NULL);

    check(ueloop_get_account(card, UELOOP_ALL_UES, &account));
    printf("%" PRIu64 " downlink: %" PRIu64 " returned, %" PRIu64 " unchanged; %.2f Mpps in wall time\n",
           account.dl, account.ul, right, mpps);
    ueloop_close(sender);
    ueloop_close(receiver);
    ueloop_close(card);
    return right < sdus;
}
