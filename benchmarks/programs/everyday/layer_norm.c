// Layer normalization: each row gets mean 0 and variance 1, and then a learnt gain and bias.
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
static float next_float(void) { return next_int() / 16777216.0f; }

static void normalize(int rows, int width, float *out, float *x, float *gain, float *bias) {
  for (int i = 0; i < rows; i++) {
    int row = i * width;
    float mean = 0.0f;
    for (int j = 0; j < width; j++) mean += x[row + j];
    mean /= width;
    float variance = 0.0f;
    for (int j = 0; j < width; j++) variance += (x[row + j] - mean) * (x[row + j] - mean);
    float scale = 1.0f / sqrtf(variance / width + 1e-5f);
    for (int j = 0; j < width; j++) out[row + j] = (x[row + j] - mean) * scale * gain[j] + bias[j];
  }
}

int main(void) {
  int rows = read_int();
  int width = read_int();
  int rounds = read_int();
  int size = rows * width;
  float *x = calloc(size, sizeof *x);
  float *out = calloc(size, sizeof *out);
  float *gain = calloc(width, sizeof *gain);
  float *bias = calloc(width, sizeof *bias);
  for (int i = 0; i < size; i++) x[i] = 4.0f * next_float() - 1.0f;
  for (int j = 0; j < width; j++) {
    gain[j] = 0.5f + next_float();
    bias[j] = next_float() - 0.5f;
  }
  for (int r = 0; r < rounds; r++) {
    normalize(rows, width, out, x, gain, bias);
    x[r % size] = out[r % size];
  }
  unsigned long hash = 0;
  for (int i = 0; i < size; i++) hash = hash * 31 + (long)(out[i] * 1e6f);
  printf("%ld\n", (long)hash);
  free(x);
  free(out);
  free(gain);
  free(bias);
  return 0;
}
