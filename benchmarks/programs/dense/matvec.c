// Power iteration on A^T A: a matrix-vector product, one with the transpose, and a normalisation.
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

static void multiply(int n, int m, double *y, double a[n][m], double *x) {
  for (int i = 0; i < n; i++) {
    y[i] = 0.0;
    for (int j = 0; j < m; j++) y[i] += a[i][j] * x[j];
  }
}

static void multiply_transposed(int n, int m, double *x, double a[n][m], double *y) {
  for (int j = 0; j < m; j++) {
    x[j] = 0.0;
    for (int i = 0; i < n; i++) x[j] += a[i][j] * y[i];
  }
}

static double normalise(int n, double *x) {
  double squares = 0.0;
  for (int i = 0; i < n; i++) squares += x[i] * x[i];
  double norm = sqrt(squares);
  for (int i = 0; i < n; i++) x[i] /= norm;
  return norm;
}

int main(void) {
  int n = read_int();
  int m = read_int();
  int rounds = read_int();
  double (*a)[m] = calloc(n, sizeof *a);
  double *x = calloc(m, sizeof *x);
  double *y = calloc(n, sizeof *y);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < m; j++) a[i][j] = next_double() - 0.5;
  for (int i = 0; i < m; i++) x[i] = next_double();
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    multiply(n, m, y, a, x);
    multiply_transposed(n, m, x, a, y);
    hash = mix(hash, normalise(m, x));
  }
  for (int i = 0; i < m; i++) hash = mix(hash, x[i]);
  printf("%ld\n", (long)hash);
  free(a);
  free(x);
  free(y);
  return 0;
}
