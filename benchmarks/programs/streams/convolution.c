// A single-precision FIR filter run over its own output.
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

static void convolve(int n, int taps, float *y, float *x, float *kernel) {
  for (int i = 0; i + taps <= n; i++) {
    float sum = 0.0f;
    for (int k = 0; k < taps; k++) sum += kernel[k] * x[i + k];
    y[i] = sum;
  }
}

int main(void) {
  int n = read_int();
  int taps = read_int();
  int rounds = read_int();
  float *x = calloc(n, sizeof *x);
  float *y = calloc(n, sizeof *y);
  float *kernel = calloc(taps, sizeof *kernel);
  for (int i = 0; i < n; i++) x[i] = (float)(next_double() + 1.0);
  for (int i = 0; i < n; i++) y[i] = x[i];
  for (int i = 0; i < taps; i++) kernel[i] = (float)(next_double() + 0.1);
  float total = 0.0f;
  for (int i = 0; i < taps; i++) total += kernel[i];
  for (int i = 0; i < taps; i++) kernel[i] /= total;
  for (int r = 0; r < rounds; r++) {
    convolve(n, taps, y, x, kernel);
    convolve(n, taps, x, y, kernel);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(hash, x[i]);
  printf("%ld\n", (long)hash);
  free(x);
  free(y);
  free(kernel);
  return 0;
}
