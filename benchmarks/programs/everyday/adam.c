// The Adam optimizer with clipped gradients, pulling a large vector of weights towards noisy targets.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static float minf(float x, float y) { return y < x ? y : x; }
static float maxf(float x, float y) { return x < y ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}
static float next_float(void) { return next_int() / 16777216.0f; }

static void gradient(int n, float *slopes, float *weights, float *targets, float noise) {
  for (int i = 0; i < n; i++) slopes[i] = minf(maxf(weights[i] - targets[i] + noise, -1.0f), 1.0f);
}

static void step(int n, float *weights, float *slopes, float *mean, float *square, float rate) {
  for (int i = 0; i < n; i++) {
    float g = slopes[i];
    mean[i] = 0.9f * mean[i] + 0.1f * g;
    square[i] = 0.999f * square[i] + 0.001f * g * g;
    weights[i] -= rate * mean[i] / (sqrtf(square[i]) + 1e-8f);
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  float *weights = calloc(n, sizeof *weights);
  float *targets = calloc(n, sizeof *targets);
  float *slopes = calloc(n, sizeof *slopes);
  float *mean = calloc(n, sizeof *mean);
  float *square = calloc(n, sizeof *square);
  for (int i = 0; i < n; i++) targets[i] = 4.0f * next_float() - 2.0f;
  for (int r = 0; r < rounds; r++) {
    gradient(n, slopes, weights, targets, next_float() - 0.5f);
    step(n, weights, slopes, mean, square, 0.001f);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = hash * 31 + (long)(weights[i] * 1e6f);
  printf("%ld\n", (long)hash);
  free(weights);
  free(targets);
  free(slopes);
  free(mean);
  free(square);
  return 0;
}
