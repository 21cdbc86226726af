// The rectifier and 2 by 2 max pooling of a convolutional network, on square channels in one flat array.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static float maxf(float x, float y) { return x < y ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}
static float next_float(void) { return next_int() / 16777216.0f; }

static void pool(int channels, int side, float *out, float *in) {
  int half = side / 2;
  for (int c = 0; c < channels; c++)
    for (int y = 0; y < half; y++)
      for (int x = 0; x < half; x++) {
        int at = (c * side + 2 * y) * side + 2 * x;
        float upper = maxf(in[at], in[at + 1]);
        float lower = maxf(in[at + side], in[at + side + 1]);
        out[(c * half + y) * half + x] = maxf(maxf(upper, lower), 0.0f);
      }
}

int main(void) {
  int channels = read_int();
  int side = read_int();
  int rounds = read_int();
  int size = channels * side * side;
  float *in = calloc(size, sizeof *in);
  float *out = calloc(size / 4, sizeof *out);
  for (int i = 0; i < size; i++) in[i] = next_float() - 0.6f;
  for (int r = 0; r < rounds; r++) {
    pool(channels, side, out, in);
    in[r % size] = 0.5f - out[r % (size / 4)];
  }
  unsigned long hash = 0;
  for (int i = 0; i < size / 4; i++) hash = hash * 31 + (long)(out[i] * 1e6f);
  printf("%ld\n", (long)hash);
  free(in);
  free(out);
  return 0;
}
