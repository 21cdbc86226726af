/* Compares the functions in lanes with libm. The arguments are `exact` or `fast`, and how many inputs each function gets.
   With 4294967296 of them, the functions of one `float` get every one. */
#include <float.h>
#include <math.h>

#include "check.h"
#include "exports.h"

enum { BATCH = 1024, MAX_ULPS = 4 };
enum { EXP, LOG, SIN, COS, POW, FUNCTIONS };
static const char *const NAMES[] = {"exp", "log", "sin", "cos", "pow"};

static const double SPECIAL[] = {0, 1, 2, 3, 0.5, 2.5, 10, 88.72, 103.9, 709.78, 745.1, 0x1p20, 0x1p22 + 1, 0x1p23 + 1, 0x1p24,
    0x1p51 + 1, 0x1p52 + 1, 1e30, M_PI, M_PI_2, FLT_TRUE_MIN, FLT_MIN, FLT_MAX, DBL_TRUE_MIN, DBL_MIN, DBL_MAX, INFINITY, NAN};
enum { SPECIALS = 2 * sizeof SPECIAL / sizeof *SPECIAL };

static double special(uint64_t n) { return n % 2 ? -SPECIAL[n % SPECIALS / 2] : SPECIAL[n % SPECIALS / 2]; }

static uint64_t random_bits(void) {
    static uint64_t state = 88172645463325252u;
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    return state;
}

static double between(double low, double high) { return low + (high - low) * (random_bits() >> 11) * 0x1p-53; }

static double any_number(int is_single) {
    union { uint64_t bits; float single; double wide; } number = {random_bits()};
    return is_single ? number.single : number.wide;
}

/* Input number `n`: each pair of special values, and then batches of several kinds. */
static void choose(int function, int is_single, uint64_t n, double *x, double *y) {
    double reach = is_single ? 105 : 746;
    int kind = n / 64 % 4;
    *y = between(-4, 4);
    if (n < SPECIALS * SPECIALS) *x = special(n), *y = special(n / SPECIALS);
    else if (kind == 0) *x = any_number(is_single), *y = n % 2 ? *y : any_number(is_single);
    else if (kind == 1) *x = between(function == LOG ? 0 : -8, 8), *y = rint(8 * *y);
    else if (function == EXP) *x = between(-reach, reach);
    else if (function == SIN || function == COS) *x = exp2(between(0, 24.5)), *x = kind == 2 ? *x : rint(*x / M_PI_2) * M_PI_2;
    else {
        *x = kind == 2 ? between(0.5, 2) : 1 + between(-1, 1) * exp2(between(is_single ? -20 : -50, 0));
        *y = between(-reach, reach) / log(*x);
    }
}

static double by_libm(int function, double x, double y) {
    return function == EXP ? exp(x) : function == LOG ? log(x) : function == SIN ? sin(x) : function == COS ? cos(x) : pow(x, y);
}

static long double precisely(int function, long double x, long double y) {
    return function == EXP ? expl(x) : function == LOG ? logl(x) : function == SIN ? sinl(x) : function == COS ? cosl(x) : powl(x, y);
}

/* In units of the last place. Infinity counts as the number after the greatest. */
static double error(double got, long double wanted, int is_single) {
    if (isnan(got) || isnan(wanted)) return isnan(got) && isnan(wanted) ? 0 : INFINITY;
    if (!signbit(got) != !signbit(wanted)) return INFINITY;
    if (got == (is_single ? (float)wanted : (double)wanted) && (isinf(got) || got == wanted)) return 0;
    int exponent, least = is_single ? FLT_MIN_EXP : DBL_MIN_EXP;
    frexpl(wanted, &exponent);
    long double finite = isinf(got) ? copysignl(ldexpl(1, is_single ? FLT_MAX_EXP : DBL_MAX_EXP), got) : got;
    return ldexpl(fabsl(finite - wanted), (is_single ? FLT_MANT_DIG : DBL_MANT_DIG) - (exponent < least ? least : exponent));
}

static double try(int function, int is_single, int is_exact, uint64_t count) {
    void (*const singles[])(float *, int, float *, int, float *, int) = {exp_f32, log_f32, sin_f32, cos_f32, pow_f32};
    void (*const doubles[])(double *, int, double *, int, double *, int) = {exp_f64, log_f64, sin_f64, cos_f64, pow_f64};
    double x[BATCH], y[BATCH], z[BATCH], worst = 0;
    float xs[BATCH], ys[BATCH], zs[BATCH];
    for (uint64_t start = 0; start < count; start += BATCH) {
        for (int i = 0; i < BATCH; i++) {
            union { uint32_t bits; float number; } next = {start + i};
            if (is_single && function != POW && count >> 32) x[i] = next.number, y[i] = 0;
            else choose(function, is_single, start + i, &x[i], &y[i]);
            if (is_single) x[i] = xs[i] = x[i], y[i] = ys[i] = y[i];
        }
        is_single ? singles[function](xs, BATCH, ys, BATCH, zs, BATCH) : doubles[function](x, BATCH, y, BATCH, z, BATCH);
        for (int i = 0; i < BATCH; i++) {
            double got = is_single ? zs[i] : z[i], wanted = by_libm(function, x[i], y[i]);
            double rounded = is_single ? (float)wanted : wanted, ulps = 0;
            /* Even fast results are exact where C says what they are. */
            int is_defined = x[i] == 0 || !isfinite(x[i]) || (x[i] == 1 && (function == LOG || function == POW));
            if (is_exact || is_defined || (function == POW && (y[i] == 0 || !isfinite(y[i]))))
                ulps = !memcmp(&got, &rounded, sizeof got) || (isnan(got) && isnan(rounded)) ? 0 : INFINITY;
            else if (!is_single) ulps = error(got, precisely(function, x[i], y[i]), 0);
            else if (got != rounded || got == 0) ulps = error(got, wanted, 1);
            if (!(ulps < MAX_ULPS)) {
                printf("%s(%a, %a) of %s is %a, not %a\n", NAMES[function], x[i], y[i], is_single ? "floats" : "doubles", got, wanted);
                exit(1);
            }
            worst = ulps > worst ? ulps : worst;
        }
    }
    return worst;
}

int main(int argc, char **argv) {
    CHECK(argc == 3);
    alarm(0);
    uint64_t count = strtoull(argv[2], NULL, 10);
    for (int function = 0; function < FUNCTIONS; function++) {
        /* Only every `float` is worth so many. */
        uint64_t fewer = count >> 32 ? count >> 8 : count;
        double single = try(function, 1, CASE("exact"), function == POW ? fewer : count);
        printf("%s %.2f %.2f\n", NAMES[function], single, try(function, 0, CASE("exact"), fewer));
        fflush(stdout);
    }
}
