// Runs the ECP5 board, and prints which LEDs are lit after each thing that a user would do.

#include <cstdio>

#include "Vueloop_top.h"

static void run(Vueloop_top &board, const char *what, int most_cycles) {
    const int passed_n = board.passed_n, failed_n = board.failed_n;
    for (int cycle = 0; cycle < most_cycles; cycle++) {
        for (int level = 0; level < 2; level++) {
            board.oscillator = level;
            board.eval();
        }
        if (board.passed_n != passed_n || board.failed_n != failed_n) break;
    }
    std::printf("%s:%s%s\n", what, board.passed_n ? "" : " passed", board.failed_n ? "" : " failed");
}

int main() {
    Vueloop_top board;
    board.reset_n = board.inject_fault_n = 1;
    board.eval();
    run(board, "power", 400000);
    board.inject_fault_n = 0;
    run(board, "fault", 400000);
    board.reset_n = 0;
    run(board, "reset", 100);
}
