// Prefix sums of doubles in place; each round's total weighs them into the next round's terms.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}
static double next_double(void) { return next_int() / 16777216.0; }

static unsigned long mix(unsigned long hash, double x) { return hash * 31 + (long)(x * 1e12); }

static void accumulate(int n, double *a) {
  for (int i = 1; i < n; i++) a[i] += a[i - 1];
}

static void reweigh(int n, double *a, double *base) {
  double scale = 1.0 / a[n - 1];
  for (int i = 0; i < n; i++) a[i] = base[i] + a[i] * scale;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double *base = calloc(n, sizeof *base);
  double *a = calloc(n, sizeof *a);
  for (int i = 0; i < n; i++) base[i] = next_double();
  for (int i = 0; i < n; i++) a[i] = base[i];
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    accumulate(n, a);
    hash = mix(hash, a[r % n]);
    reweigh(n, a, base);
  }
  for (int i = 0; i < n; i++) hash = mix(hash, a[i]);
  printf("%ld\n", (long)hash);
  free(base);
  free(a);
  return 0;
}
