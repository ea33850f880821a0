// A C interface to the Verilated card. ports.h, which the simulator writes, lists the ports with
// their places in the simulator's own structures.

#include <cstdint>
#include <cstring>

#include "Vcard.h"
#include "ports.h"
#include "verilated.h"

#if VM_TRACE
#include "verilated_vcd_c.h"

#include <cerrno>

// Keeps the first error for later; Verilator's own file would abort the process on it.
struct WaveFile : VerilatedVcdFile {
    int error = 0;

    ssize_t write(const char* octets, ssize_t count) override {
        ssize_t written = error ? count : VerilatedVcdFile::write(octets, count);
        if (written >= 0 || errno == EINTR) return written;
        error = errno;
        return count;
    }
};
#endif

struct Card {
    VerilatedContext context;
    Vcard top{&context};
#if VM_TRACE
    WaveFile file;
    VerilatedVcdC waves{&file};
#endif

    void settle(bool clock, [[maybe_unused]] uint64_t time_ps) {
        top.clock = clock;
        top.eval();
#if VM_TRACE
        waves.dump(time_ps);
#endif
    }
};

#define EXPORT extern "C" __attribute__((visibility("default")))

EXPORT Card* card_new([[maybe_unused]] const char* vcd_path) {
    Card* card = new Card;
#if VM_TRACE
    card->context.traceEverOn(true);
    card->top.trace(&card->waves, 99);
    card->waves.open(vcd_path);
#endif
    return card;
}

EXPORT void card_clock(Card* card, uint64_t time_ps, const uint8_t* inputs, uint8_t* outputs) {
#define APPLY(name, offset, octets)                       \
    static_assert(sizeof card->top.name == octets, #name); \
    std::memcpy(&card->top.name, inputs + offset, octets);
#define TAKE(name, offset, octets)                        \
    static_assert(sizeof card->top.name == octets, #name); \
    std::memcpy(outputs + offset, &card->top.name, octets);
    INPUTS(APPLY)
    card->settle(false, time_ps);
    card->settle(true, time_ps + PS_PER_CYCLE / 2);
    OUTPUTS(TAKE)
}

// Returns the errno of the first write that failed, or 0.
EXPORT int card_flush([[maybe_unused]] Card* card) {
#if VM_TRACE
    card->waves.flush();
    return card->file.error;
#else
    return 0;
#endif
}

EXPORT void card_delete(Card* card) {
    // A model leaves its scopes through the thread's context, which may be another card's.
    Verilated::threadContextp(&card->context);
    delete card;
}
