// Single-precision products of flat matrices, column by column, with a local sum.
#include <math.h>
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

static void multiply(int n, float *c, float *a, float *b) {
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) {
      float sum = 0.0f;
      for (int k = 0; k < n; k++) sum += a[i * n + k] * b[k * n + j];
      c[i * n + j] = sum;
    }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int cells = n * n;
  float *a = calloc(cells, sizeof *a);
  float *b = calloc(cells, sizeof *b);
  float *c = calloc(cells, sizeof *c);
  // Entries of variance 1/n keep the products' magnitude steady.
  double scale = sqrt(12.0 / n);
  for (int i = 0; i < cells; i++) a[i] = (float)(next_double() - 0.5);
  for (int i = 0; i < cells; i++) b[i] = (float)((next_double() - 0.5) * scale);
  for (int r = 0; r < rounds; r++) {
    multiply(n, c, a, b);
    multiply(n, a, c, b);
  }
  unsigned long hash = 0;
  for (int i = 0; i < cells; i++) hash = mix(hash, a[i]);
  printf("%ld\n", (long)hash);
  free(a);
  free(b);
  free(c);
  return 0;
}
