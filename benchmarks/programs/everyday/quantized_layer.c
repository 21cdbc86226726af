// A dense layer on 8-bit weights and activations with zero points, summed in 32 bits and scaled back to bytes.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int min(int x, int y) { return y < x ? y : x; }
static int max(int x, int y) { return x < y ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}

static void forward(int outputs, int inputs, unsigned char *out, unsigned char weights[outputs][inputs], int *bias,
                    unsigned char *in, float scale) {
  for (int i = 0; i < outputs; i++) {
    int sum = bias[i];
    for (int j = 0; j < inputs; j++) sum += (weights[i][j] - 128) * in[j];
    out[i] = (unsigned char)min(max((int)(sum * scale), 0), 255);
  }
}

int main(void) {
  int inputs = read_int();
  int outputs = read_int();
  int rounds = read_int();
  unsigned char (*weights)[inputs] = calloc(outputs, sizeof *weights);
  int *bias = calloc(outputs, sizeof *bias);
  unsigned char *in = calloc(inputs, sizeof *in);
  unsigned char *out = calloc(outputs, sizeof *out);
  for (int i = 0; i < outputs; i++) {
    bias[i] = next_int() % 100000;
    for (int j = 0; j < inputs; j++) weights[i][j] = (unsigned char)(next_int() >> 16);
  }
  for (int j = 0; j < inputs; j++) in[j] = (unsigned char)(next_int() >> 16);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    forward(outputs, inputs, out, weights, bias, in, 0.0005f);
    hash = hash * 31 + out[r % outputs];
    in[r % inputs] = (unsigned char)hash;
  }
  for (int i = 0; i < outputs; i++) hash = hash * 31 + out[i];
  printf("%ld\n", (long)hash);
  free(weights);
  free(bias);
  free(in);
  free(out);
  return 0;
}
