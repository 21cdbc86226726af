// Random reads from a table larger than the caches, each followed by a polynomial of degree 32.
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

static void gather(int n, double *out, double *t, int *p) {
  for (int i = 0; i < n; i++) {
    double x = t[p[i]];
    double y = 0.00094;
    y = y * x - 0.00097;
    y = y * x + 0.001;
    y = y * x - 0.00103;
    y = y * x + 0.00107;
    y = y * x - 0.00111;
    y = y * x + 0.00115;
    y = y * x - 0.0012;
    y = y * x + 0.00125;
    y = y * x - 0.0013;
    y = y * x + 0.00136;
    y = y * x - 0.00143;
    y = y * x + 0.0015;
    y = y * x - 0.00158;
    y = y * x + 0.00167;
    y = y * x - 0.00176;
    y = y * x + 0.00187;
    y = y * x - 0.002;
    y = y * x + 0.00214;
    y = y * x - 0.00231;
    y = y * x + 0.0025;
    y = y * x - 0.00273;
    y = y * x + 0.003;
    y = y * x - 0.00333;
    y = y * x + 0.00375;
    y = y * x - 0.00429;
    y = y * x + 0.005;
    y = y * x - 0.006;
    y = y * x + 0.0075;
    y = y * x - 0.01;
    y = y * x - 3.8;
    y = y * x + 3.8;
    y = y * x + 0.01;
    out[i] += y;
  }
}

int main(void) {
  int size = read_int();
  int n = read_int();
  int rounds = read_int();
  double *t = calloc(size, sizeof *t);
  int *p = calloc(n, sizeof *p);
  double *out = calloc(n, sizeof *out);
  for (int i = 0; i < size; i++) t[i] = next_double();
  for (int i = 0; i < n; i++) p[i] = next_int() % size;
  for (int r = 0; r < rounds; r++) {
    gather(n, out, t, p);
    t[p[r % n]] = out[r % n] / (r + 1);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(hash, out[i]);
  printf("%ld\n", (long)hash);
  free(t);
  free(p);
  free(out);
  return 0;
}
