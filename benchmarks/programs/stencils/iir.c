// A second-order all-pass IIR filter applied to its own output, with the coefficients in an object.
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

typedef struct {
  double b0, b1, b2, a1, a2;
} Biquad;

static void apply(Biquad *self, int n, double *y, double *x) {
  y[0] = x[0];
  y[1] = x[1];
  for (int i = 2; i < n; i++)
    y[i] = self->b0 * x[i] + self->b1 * x[i - 1] + self->b2 * x[i - 2] - self->a2 * y[i - 2] - self->a1 * y[i - 1];
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  Biquad *filter = calloc(1, sizeof *filter);
  filter->a1 = -0.1 - 0.1 * next_double();
  filter->a2 = 0.7 + 0.1 * next_double();
  filter->b0 = filter->a2;
  filter->b1 = filter->a1;
  filter->b2 = 1.0;
  double *x = calloc(n, sizeof *x);
  double *y = calloc(n, sizeof *y);
  for (int i = 0; i < n; i++) x[i] = next_double() - 0.5;
  for (int r = 0; r < rounds; r++) {
    apply(filter, n, y, x);
    apply(filter, n, x, y);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(hash, x[i]);
  printf("%ld\n", (long)hash);
  free(filter);
  free(x);
  free(y);
  return 0;
}
