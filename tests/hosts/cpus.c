#include "check.h"
#include "exports.h"

int main(int argc, char **argv) {
    uint8_t bytes[300], out[300];
    int32_t squares[100], steps[100];
    double halves[100];
    for (int i = 0; i < 300; i++) bytes[i] = i * 37;
    for (int i = 0; i < 100; i++) squares[i] = i * i, halves[i] = i / 2.0;
    printf("loaded ");
    if (CASE("idle")) return 0;

    /* The first call has arguments in registers of both kinds, which the test of the CPU must leave alone. */
    CHECK(scaled(3, halves, 100, 2) == 6 && halves[99] == 148);
    gray(bytes, 300, out, 100);
    for (int i = 0; i < 100; i++) CHECK(out[i] == (bytes[3 * i] + bytes[3 * i + 1] + bytes[3 * i + 2]) / 3);
    reverse(bytes, 300, out, 300);
    for (int i = 0; i < 300; i++) CHECK(out[i] == bytes[299 - i]);
    differences(squares, 100, steps, 100);
    for (int i = 1; i < 100; i++) CHECK(steps[i] == 2 * i - 1);
    puts("right");
}
