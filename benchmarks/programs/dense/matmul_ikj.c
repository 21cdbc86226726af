// Repeated matrix products in the order that walks along rows.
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

static void multiply(int n, double c[n][n], double a[n][n], double b[n][n]) {
  for (int i = 0; i < n; i++) {
    for (int j = 0; j < n; j++) c[i][j] = 0.0;
    for (int k = 0; k < n; k++)
      for (int j = 0; j < n; j++) c[i][j] += a[i][k] * b[k][j];
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  double (*a)[n] = calloc(n, sizeof *a);
  double (*b)[n] = calloc(n, sizeof *b);
  double (*c)[n] = calloc(n, sizeof *c);
  // Entries of variance 1/n keep the products' magnitude steady.
  double scale = sqrt(12.0 / n);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) a[i][j] = next_double() - 0.5;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) b[i][j] = (next_double() - 0.5) * scale;
  for (int r = 0; r < rounds; r++) {
    multiply(n, c, a, b);
    multiply(n, a, c, b);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) hash = mix(hash, a[i][j]);
  printf("%ld\n", (long)hash);
  free(a);
  free(b);
  free(c);
  return 0;
}
