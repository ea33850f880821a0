/* ueloop: the UE side of the 3GPP test loop. docs/c.md is the manual.
 *
 * A function returns UELOOP_OK, or an error whose details ueloop_last_error() has. Each pointer
 * must be valid or null, and a null one is an error unless it is said to be allowed. Nothing that
 * is passed in is used after the call returns, unless that is said.
 *
 * A struct may gain fields at its end, unless it says otherwise. Start one that you pass in from
 * all zeros, as an initializer does.
 *
 * A handle may move between threads, but only one thread at a time may call with it.
 *
 * cbindgen writes this file from the sources beside it. */

#ifndef UELOOP_H
#define UELOOP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * In place of a UE: the whole card.
 */
#define UELOOP_ALL_UES 65535

/**
 * The call succeeded.
 */
#define UELOOP_OK 0

/**
 * A null pointer, an impossible length or value, or text that is not UTF-8.
 */
#define UELOOP_E_ARGUMENT -1

/**
 * The input is wrong, or cannot be carried out in the present state. Nothing has changed.
 */
#define UELOOP_E_INPUT -2

/**
 * An `expect` step was not met.
 */
#define UELOOP_E_UNMET -3

/**
 * There is no room: the ring is full, or mode B holds all that it may for this UE.
 */
#define UELOOP_E_FULL -4

/**
 * The card is missing or faulty. ueloop_reset() may bring it back.
 */
#define UELOOP_E_CARD -5

/**
 * This handle cannot do that, or not now.
 */
#define UELOOP_E_HANDLE -6

/**
 * A callback returned other than 0. Nothing has changed.
 */
#define UELOOP_E_CALLBACK -7

/**
 * A fault of the library. Close the handle.
 */
#define UELOOP_E_INTERNAL -8

/**
 * An event: an SDU that returns.
 */
#define UELOOP_UPLINK 1

/**
 * An event: a TMC message to send.
 */
#define UELOOP_TMC 2

/**
 * An event: a line of the response to an AT command, whose octets end with no 0.
 */
#define UELOOP_AT 3

/**
 * An event: an SDAP end-marker.
 */
#define UELOOP_END_MARKER 4

/**
 * An event: a packet that mode D or E transmits.
 */
#define UELOOP_SIDELINK 5

/**
 * An event: uplink data waits for a connection.
 */
#define UELOOP_SERVICE_REQUEST 6

/**
 * An event: the UE around the loop must do what the JSON says.
 */
#define UELOOP_UE_FUNCTION 7

/**
 * An event: an input had no effect.
 */
#define UELOOP_IGNORED 8

/**
 * An event: SDUs were dropped.
 */
#define UELOOP_DROP 9

/**
 * An event: an input took effect, but should not have been sent.
 */
#define UELOOP_WARNING 10

/**
 * In place of a context: mode G or H has taken the SDU.
 */
#define UELOOP_TAKEN -1

/**
 * In place of a context: the SDU's bearer is not established, so drop it.
 */
#define UELOOP_NO_BEARER -2

/**
 * In place of a time: no timer is running.
 */
#define UELOOP_NEVER 9223372036854775807

/**
 * The most SDUs that a callback of ueloop_read_many() is given at a time.
 */
#define UELOOP_SDUS_AT_A_TIME 64

/**
 * A plan's mode: loop nothing. Modes G and H need no more, since the machine takes their data.
 */
#define UELOOP_OPEN 0

/**
 * A plan's mode: return SDUs on their own DRB, by `nr_sizes` and `lte_sizes` (mode A).
 */
#define UELOOP_SCALE 1

/**
 * A plan's mode: hold the SDUs of DRBs for `delay_ms`, which runs once from the first, and then
 * ask ueloop_machine_classify() (mode B, and mode A while the connection is suspended).
 */
#define UELOOP_CLASSIFY 2

/**
 * A plan's mode: ask ueloop_machine_classify() about ESM user data (mode I).
 */
#define UELOOP_CLASSIFY_ESM 3

/**
 * A plan's mode: count the packets of `bearer` (modes C and F).
 */
#define UELOOP_COUNT_BEARER 4

/**
 * A plan's mode: count sidelink packets by the destinations in `monitored` (mode E).
 */
#define UELOOP_COUNT_SIDELINK 5

/**
 * A plan's mode: count discovery messages by the codes in `monitored` (mode D).
 */
#define UELOOP_COUNT_DISCOVERY 6

/**
 * A plan's mode: send a packet in each period (modes D and E).
 */
#define UELOOP_TRANSMIT 7

/**
 * An uplink size: the DRB is not looped.
 */
#define UELOOP_NOT_LOOPED -1

/**
 * An uplink size: each SDU returns at its own.
 */
#define UELOOP_SAME_SIZE -2

/**
 * A source: a data radio bearer. `id` is 1 to 32.
 */
#define UELOOP_DRB 0

/**
 * A source: ESM user data.
 */
#define UELOOP_ESM 1

/**
 * A source: the user data of an SMS.
 */
#define UELOOP_SMS 2

/**
 * A source: an NR multicast MRB. `id` is its identity.
 */
#define UELOOP_MULTICAST 3

/**
 * A source: an NR broadcast MRB. `id` is its logical channel.
 */
#define UELOOP_BROADCAST 4

/**
 * A source: an LTE MTCH. `id` is area * 65536 + MCH * 256 + logical channel.
 */
#define UELOOP_MTCH 5

/**
 * A source: an SC-MTCH. `id` is the g-RNTI.
 */
#define UELOOP_SC_MTCH 6

/**
 * A source: a sidelink SDU. `id` is its destination.
 */
#define UELOOP_STCH 7

/**
 * A source: a sidelink control block. `id` is its destination, or UELOOP_NO_DESTINATION.
 */
#define UELOOP_PSCCH 8

/**
 * A source: a sidelink transport block. `id` is its destination.
 */
#define UELOOP_PSSCH 9

/**
 * A source: a discovery message. `id` is the low 9 bits of its code.
 */
#define UELOOP_DISCOVERY 10

/**
 * The `id` of a control block that names no destination.
 */
#define UELOOP_NO_DESTINATION 16777216

/**
 * In `flags`: the DRB is of E-UTRA, and not of NR.
 */
#define UELOOP_LTE 1

/**
 * In `flags`: `qfi` is given.
 */
#define UELOOP_HAS_QFI 2

/**
 * In the `flags` of a source with a QFI: the reflective QoS flow to DRB mapping indication.
 */
#define UELOOP_RDI 4

/**
 * In the `flags` of a source with a QFI: the reflective QoS indication.
 */
#define UELOOP_RQI 8

/**
 * The most events that one call gives.
 */
#define UELOOP_MAX_EVENTS 65536

/**
 * An open card, or one part of a card that was split.
 */
typedef struct ueloop_card ueloop_card;

/**
 * The test functions of one UE, for a stack that loops in its own PDCP. It reads no clock: each
 * `now_ns` is the time since any fixed moment.
 */
typedef struct ueloop_machine ueloop_machine;

/**
 * How to open a card. A field that is 0 has its default.
 */
typedef struct ueloop_options {
    /**
     * Set it to sizeof(ueloop_options), so that fields can be added.
     */
    size_t size;
    /**
     * In octets: a power of two from 16 KiB to 1 GiB. Mode B can hold as much.
     */
    size_t downlink_ring;
    /**
     * Likewise. Give both rings, or neither.
     */
    size_t uplink_ring;
    /**
     * The most octets that mode B may hold for one UE.
     */
    size_t hold_share;
    /**
     * How many KiB the card may have in reads in flight, up to 32.
     */
    uint32_t read_budget_kib;
    /**
     * Never read: it was padding, which a program need not have cleared.
     */
    uint32_t unused;
} ueloop_options;

/**
 * Where every downlink SDU is: `dl` is the sum of the others.
 */
typedef struct ueloop_account {
    /**
     * Sent to the UE.
     */
    uint64_t dl;
    /**
     * Returned, and read.
     */
    uint64_t ul;
    /**
     * Counted by mode C, D, E or F.
     */
    uint64_t counted;
    /**
     * Waiting, or on their way.
     */
    uint64_t held;
    /**
     * Dropped.
     */
    uint64_t dropped;
} ueloop_account;

/**
 * Where a downlink SDU comes from. With all else 0, it is the NR DRB `id`. This struct never grows.
 */
typedef struct ueloop_source {
    /**
     * Depends on the kind.
     */
    uint32_t id;
    /**
     * UELOOP_DRB or another source.
     */
    uint8_t kind;
    /**
     * UELOOP_LTE and the other flags, for a DRB.
     */
    uint8_t flags;
    /**
     * The QoS flow.
     */
    uint8_t qfi;
} ueloop_source;

/**
 * An output of a UE. Pass over one of a kind that you do not know.
 */
typedef struct ueloop_event {
    /**
     * The SDU, message, line or packet, or null.
     */
    const uint8_t *octets;
    /**
     * The event as `ueloop run --json` prints it. It is null for an SDU that is read in place.
     */
    const char *json;
    /**
     * How many octets there are.
     */
    uint32_t size;
    /**
     * The DRB and the QoS flow of an SDU or an end-marker. `id` is 0 if it has no DRB.
     */
    struct ueloop_source route;
    /**
     * Whose it is.
     */
    uint16_t ue;
    /**
     * UELOOP_UPLINK or another event.
     */
    uint8_t kind;
    /**
     * The EPS bearer that the rules chose for an SDU, or 0.
     */
    uint8_t eps_bearer;
} ueloop_event;

/**
 * What the stack's user plane must do from now on.
 */
typedef struct ueloop_plan {
    /**
     * When it changes, drop what is held, clear the counters and arm the timers afresh.
     */
    uint64_t generation;
    /**
     * The destinations or codes that have counters of their own.
     */
    const uint32_t *monitored;
    /**
     * How many they are.
     */
    size_t monitored_count;
    /**
     * T_delay_modeB.
     */
    uint32_t delay_ms;
    /**
     * The bearer whose packets are counted.
     */
    struct ueloop_source bearer;
    /**
     * By DRB identity, from 1: the octets that each SDU is cut or repeated to, where 0 returns
     * nothing, or else UELOOP_NOT_LOOPED or UELOOP_SAME_SIZE.
     */
    int16_t nr_sizes[33];
    /**
     * The same for the DRBs of E-UTRA.
     */
    int16_t lte_sizes[33];
    /**
     * The size of the packet to send.
     */
    uint16_t transmit_size;
    /**
     * The time from one to the next.
     */
    uint16_t transmit_period_ms;
    /**
     * Its first octet. The others are 0.
     */
    uint8_t transmit_first_octet;
    /**
     * Whether PSCCH blocks are told apart by destination. If not, all count as of no monitored one.
     */
    bool counts_pscch_by_destination;
    /**
     * UELOOP_OPEN or another mode. Fail for one that the stack does not have.
     */
    uint8_t mode;
} ueloop_plan;

/**
 * The stack's user plane. Each callback returns 0, or another number to fail the call that made it.
 *
 * It runs on that call's thread, and may not use the machine. What it is given lasts until it
 * returns. `counters` and `end_marker` may be null if the stack has no use for them.
 */
typedef struct ueloop_data_path {
    /**
     * Changes to this plan, after dealing with each SDU that came earlier.
     */
    int (*apply)(void *context, const struct ueloop_plan *plan);
    /**
     * Fills in the counters of one kind of source: one for each that is monitored and then one for
     * all others, or just one for a bearer.
     */
    int (*counters)(void *context, uint8_t kind, uint32_t *counts, size_t count);
    /**
     * Sends an SDAP end-marker for a QoS flow on a DRB, behind all uplink so far.
     */
    int (*end_marker)(void *context, const struct ueloop_source *flow);
} ueloop_data_path;

/**
 * An SDU among many. This struct never grows.
 */
typedef struct ueloop_sdu {
    /**
     * Its octets.
     */
    const uint8_t *octets;
    /**
     * How many they are.
     */
    uint16_t size;
    /**
     * Whose it is.
     */
    uint16_t ue;
    /**
     * The DRB that it returns on, or 0. This field and the next are not read in the downlink.
     */
    uint8_t drb;
    /**
     * UELOOP_LTE and UELOOP_HAS_QFI.
     */
    uint8_t flags;
    /**
     * The QoS flow.
     */
    uint8_t qfi;
    /**
     * The EPS bearer that the rules chose, or 0.
     */
    uint8_t eps_bearer;
} ueloop_sdu;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The version of the library, such as "0.1.0". The text is static. Any thread may call it.
 */
const char *ueloop_version(void);

/**
 * Opens "sim", "verilator", "model" or a PCI address. `options` may be null.
 *
 * The caller owns `*card`, and ends it with ueloop_close(). Any thread may call it.
 */
int ueloop_open(const char *name, const struct ueloop_options *options, struct ueloop_card **card);

/**
 * Frees a handle and all that it has lent; a null one is allowed. The card stops with its last.
 *
 * The thread that has the handle calls it, and no callback.
 */
void ueloop_close(struct ueloop_card *card);

/**
 * Splits a whole card for three threads. `card` becomes its controller, which takes the steps.
 *
 * The caller owns `*sender` and `*receiver` too, and ends each with ueloop_close().
 */
int ueloop_split(struct ueloop_card *card,
                 struct ueloop_card **sender,
                 struct ueloop_card **receiver);

/**
 * How many UEs the card has, and its time in nanoseconds. Either pointer may be null.
 *
 * The thread that has the whole card or its controller calls it.
 */
int ueloop_info(struct ueloop_card *card, uint16_t *ues, uint64_t *now_ns);

/**
 * Has a UE take one step of a scenario, such as "drb add 1". Its events wait to be received.
 *
 * The thread that has the whole card or its controller calls it. A controller takes `tmc`, `at`
 * and the steps that change bearers or settings, but not `dl`, `wait` or `expect`.
 */
int ueloop_step(struct ueloop_card *card, uint16_t ue, const char *line);

/**
 * Gives a UE a TMC message. The reply is an event.
 *
 * The thread that has the whole card or its controller calls it.
 */
int ueloop_tmc(struct ueloop_card *card, uint16_t ue, const uint8_t *message, size_t size);

/**
 * Gives a UE a line of AT commands. Each line of the response is an event.
 *
 * The thread that has the whole card or its controller calls it.
 */
int ueloop_at(struct ueloop_card *card, uint16_t ue, const char *line);

/**
 * Waits until all that was posted is dealt with or held, gives the drops their events, and then
 * lets `time_ns` of the card's time pass. A simulated card skips ahead.
 *
 * The thread that has the whole card or its controller calls it.
 */
int ueloop_settle(struct ueloop_card *card, uint64_t time_ns);

/**
 * ueloop_get_account(), for structs of `account_size` octets.
 */
int ueloop_get_account_sized(struct ueloop_card *card,
                             uint16_t ue,
                             struct ueloop_account *account,
                             size_t account_size);

/**
 * Starts a failed card again. The SDUs that it had are dropped, and the state of its UEs stays.
 *
 * The thread that has the whole card or its controller calls it.
 */
int ueloop_reset(struct ueloop_card *card);

/**
 * What an error number means. The text is static. Any thread may call it.
 */
const char *ueloop_strerror(int error);

/**
 * The details of the calling thread's last error, with any hint. The library owns the text, which
 * lasts until that thread's next error.
 */
const char *ueloop_last_error(void);

/**
 * Fills in the account of one UE, or with UELOOP_ALL_UES that of the card.
 *
 * The thread that has the whole card or its controller calls it.
 */
int ueloop_get_account(struct ueloop_card *card, uint16_t ue, struct ueloop_account *account);

/**
 * Fills in up to `capacity` events, in order, and sets `*count`. If there are none, it waits for
 * up to `timeout_ms`; on a whole simulated card that is simulated time. A count of 0 is no error.
 *
 * The library owns what the events point to, and SDUs stay in the ring. It is all valid until the
 * next call with this handle, which should come soon. The thread that has the whole card or its
 * receiver calls it.
 */
int ueloop_receive(struct ueloop_card *card,
                   struct ueloop_event *events,
                   size_t capacity,
                   uint32_t timeout_ms,
                   size_t *count);

/**
 * Makes a UE that is switched on and connected, with no bearer. It copies `path`, and keeps
 * `context`, which may be null, to pass to the callbacks.
 *
 * The caller owns `*machine`, and ends it with ueloop_machine_free(). Any thread may call it; the
 * one that has the machine then calls each of the functions that follow.
 */
int ueloop_machine_new(const struct ueloop_data_path *path,
                       void *context,
                       struct ueloop_machine **machine);

/**
 * Applies the uplink rules to an SDU that is ready to leave in mode B or I.
 *
 * The kind of `*result` becomes UELOOP_UPLINK, with the route; UELOOP_DROP; or 0 if the SDU must
 * wait for a DRB, in which case ask again after the next plan. It points to the caller's `sdu`.
 * The thread that has the machine calls it.
 */
int ueloop_machine_classify(struct ueloop_machine *machine,
                            int context,
                            const uint8_t *sdu,
                            size_t size,
                            struct ueloop_event *result);

/**
 * Fills in the oldest event, whose kind is 0 if there is none.
 *
 * The library owns what it points to, until the next such call. The thread that has the machine
 * calls it.
 */
int ueloop_machine_event(struct ueloop_machine *machine, struct ueloop_event *event);

/**
 * ueloop_machine_new(), for structs of `path_size` octets.
 */
int ueloop_machine_new_sized(const struct ueloop_data_path *path,
                             void *context,
                             struct ueloop_machine **machine,
                             size_t path_size);

/**
 * Frees a machine; a null one is allowed. The thread that has it calls it, and no callback.
 */
void ueloop_machine_free(struct ueloop_machine *machine);

/**
 * Takes a TMC message from NAS. The reply is an event. The thread that has the machine calls it.
 */
int ueloop_machine_tmc(struct ueloop_machine *machine,
                       uint64_t now_ns,
                       const uint8_t *message,
                       size_t size);

/**
 * Takes what the rest of the stack has to say, as a step of a scenario: "drb add 1 session=2",
 * "rrc release" or "at AT+CATM?". The thread that has the machine calls it.
 */
int ueloop_machine_step(struct ueloop_machine *machine, uint64_t now_ns, const char *line);

/**
 * Runs the timers that are due, and sets `*next_ns` to when to call again, or to UELOOP_NEVER.
 *
 * The thread that has the machine calls it, also after each other input.
 */
int ueloop_machine_advance(struct ueloop_machine *machine, uint64_t now_ns, uint64_t *next_ns);

/**
 * Shows the machine a downlink SDU, for reflective QoS and for modes G and H.
 *
 * `*context` becomes UELOOP_TAKEN, UELOOP_NO_BEARER, or a number from 0 that stands for the SDU's
 * session: keep that with the SDU while it is held. The thread that has the machine calls it.
 */
int ueloop_machine_arrive(struct ueloop_machine *machine,
                          uint64_t now_ns,
                          const struct ueloop_source *source,
                          const uint8_t *sdu,
                          size_t size,
                          int *context);

/**
 * ueloop_machine_classify(), for structs of `event_size` octets.
 */
int ueloop_machine_classify_sized(struct ueloop_machine *machine,
                                  int context,
                                  const uint8_t *sdu,
                                  size_t size,
                                  struct ueloop_event *result,
                                  size_t event_size);

/**
 * ueloop_machine_event(), for structs of `event_size` octets.
 */
int ueloop_machine_event_sized(struct ueloop_machine *machine,
                               struct ueloop_event *event,
                               size_t event_size);

/**
 * Adds up to `count` SDUs of `size` octets to the open batch, and sets `*added` to how many had room.
 *
 * `fill` writes each into its place in the ring, and may not use the handle. `index` counts from 0.
 * `ues` has the UE of each SDU, or is null for the batch's own; after a list, the batch is for
 * any one of them. `context` may be null. The thread that started the batch calls it.
 */
int ueloop_write_many(struct ueloop_card *card,
                      const uint16_t *ues,
                      size_t size,
                      size_t count,
                      void (*fill)(void *context, size_t index, uint8_t *place, size_t size),
                      void *context,
                      size_t *added);

/**
 * Adds copies of up to `count` SDUs to the open batch, each for its own UE, and sets `*added` to
 * how many had room. After an error, that is how many came before the SDU at fault.
 *
 * The batch is then for the UE of the last one tried. The thread that started it calls it.
 */
int ueloop_push_many(struct ueloop_card *card,
                     const struct ueloop_sdu *sdus,
                     size_t count,
                     size_t *added);

/**
 * Like ueloop_receive(), but gives all SDUs that have returned in a row to `on_sdus`, or else one
 * event to `on_event`. It sets `*count` to how many SDUs or events that were.
 *
 * What a callback is given lasts until it returns, and it may not use the handle. `context` may be
 * null, and so may `on_event`, to pass the events over. What modes G and H return is such an event.
 * The thread that has the whole card or its receiver calls it.
 */
int ueloop_read_many(struct ueloop_card *card,
                     uint32_t timeout_ms,
                     void (*on_sdus)(void *context, const struct ueloop_sdu *sdus, size_t count),
                     void (*on_event)(void *context, const struct ueloop_event *event),
                     void *context,
                     size_t *count);

/**
 * Starts a batch of SDUs for a UE, or gives the open batch's next SDUs this UE and source.
 *
 * Any call with this handle but this one and those that add SDUs posts the batch. The thread that
 * has the whole card or its sender calls it.
 */
int ueloop_batch(struct ueloop_card *card, uint16_t ue, const struct ueloop_source *source);

/**
 * Adds an SDU to the open batch, and sets `*place` to where its `size` octets go, in the ring.
 *
 * The library owns the place. Fill it before the next call with this handle. After
 * UELOOP_E_FULL the batch is still open, and all that it had has been posted. The thread that
 * started the batch calls it.
 */
int ueloop_reserve(struct ueloop_card *card, size_t size, uint8_t **place);

/**
 * Posts the open batch, or gives back what ueloop_receive() has lent.
 *
 * The thread that has the handle calls it.
 */
int ueloop_done(struct ueloop_card *card);

/**
 * Waits until an SDU of this size fits for a UE, or fails with UELOOP_E_FULL after `timeout_ms`.
 *
 * The thread that has the sender calls it. On a whole card, receive to make room.
 */
int ueloop_wait_for_room(struct ueloop_card *card, uint16_t ue, size_t size, uint32_t timeout_ms);

/**
 * ueloop_receive(), for structs of `event_size` octets.
 */
int ueloop_receive_sized(struct ueloop_card *card,
                         struct ueloop_event *events,
                         size_t capacity,
                         uint32_t timeout_ms,
                         size_t *count,
                         size_t event_size);

/**
 * Sets `*descriptor` to one for poll() or epoll, which is readable when ueloop_receive() may have
 * something. Call that until its count is 0, and do so after each ueloop_step() on a whole card.
 *
 * The library owns the descriptor: never read or close it. The thread that has the whole card or
 * its receiver calls it.
 */
int ueloop_descriptor(struct ueloop_card *card, int *descriptor);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* UELOOP_H */

#ifndef UELOOP_SIZED_CALLS
#define UELOOP_SIZED_CALLS

/* These tell the library how large a program's structs are, so that those can grow. */

static inline int ueloop_get_account_current(ueloop_card *card, uint16_t ue, ueloop_account
        *account) {
    return ueloop_get_account_sized(card, ue, account, sizeof *account);
}
#define ueloop_get_account ueloop_get_account_current

static inline int ueloop_receive_current(ueloop_card *card, ueloop_event *events, size_t capacity,
        uint32_t timeout_ms, size_t *count) {
    return ueloop_receive_sized(card, events, capacity, timeout_ms, count, sizeof *events);
}
#define ueloop_receive ueloop_receive_current

static inline int ueloop_machine_new_current(const ueloop_data_path *path, void *context,
        ueloop_machine **machine) {
    return ueloop_machine_new_sized(path, context, machine, sizeof *path);
}
#define ueloop_machine_new ueloop_machine_new_current

static inline int ueloop_machine_classify_current(ueloop_machine *machine, int context, const
        uint8_t *sdu, size_t size, ueloop_event *result) {
    return ueloop_machine_classify_sized(machine, context, sdu, size, result, sizeof *result);
}
#define ueloop_machine_classify ueloop_machine_classify_current

static inline int ueloop_machine_event_current(ueloop_machine *machine, ueloop_event *event) {
    return ueloop_machine_event_sized(machine, event, sizeof *event);
}
#define ueloop_machine_event ueloop_machine_event_current

#endif
