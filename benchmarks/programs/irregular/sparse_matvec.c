// Products of a sparse matrix in compressed rows and a vector.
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

static void multiply(int n, double *y, int *start, int *column, double *value, double *x) {
  for (int i = 0; i < n; i++) {
    y[i] = 0.0;
    for (int k = start[i]; k < start[i + 1]; k++) y[i] += value[k] * x[column[k]];
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int *start = calloc(n + 1, sizeof *start);
  for (int i = 0; i < n; i++) start[i + 1] = start[i] + 5 + next_int() % 21;
  int entries = start[n];
  int *column = calloc(entries, sizeof *column);
  double *value = calloc(entries, sizeof *value);
  for (int i = 0; i < n; i++)
    for (int k = start[i]; k < start[i + 1]; k++) {
      column[k] = next_int() % n;
      value[k] = (0.5 + next_double()) / (start[i + 1] - start[i]);
    }
  double *x = calloc(n, sizeof *x);
  double *y = calloc(n, sizeof *y);
  for (int i = 0; i < n; i++) x[i] = next_double();
  for (int r = 0; r < rounds; r++) {
    multiply(n, y, start, column, value, x);
    multiply(n, x, start, column, value, y);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(hash, x[i]);
  printf("%ld\n", (long)hash);
  free(start);
  free(column);
  free(value);
  free(x);
  free(y);
  return 0;
}
