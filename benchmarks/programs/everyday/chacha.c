// The ChaCha20 stream cipher on a message of whole blocks, each of 16 words.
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

static unsigned rotate(unsigned x, int by) { return x << by | x >> (32 - by); }

static void quarter_round(unsigned *x, int a, int b, int c, int d) {
  x[a] += x[b];
  x[d] = rotate(x[d] ^ x[a], 16);
  x[c] += x[d];
  x[b] = rotate(x[b] ^ x[c], 12);
  x[a] += x[b];
  x[d] = rotate(x[d] ^ x[a], 8);
  x[c] += x[d];
  x[b] = rotate(x[b] ^ x[c], 7);
}

static void encrypt(int blocks, unsigned *message, unsigned *state) {
  unsigned x[16];
  for (int block = 0; block < blocks; block++) {
    for (int i = 0; i < 16; i++) x[i] = state[i];
    for (int pair = 0; pair < 10; pair++) {
      quarter_round(x, 0, 4, 8, 12);
      quarter_round(x, 1, 5, 9, 13);
      quarter_round(x, 2, 6, 10, 14);
      quarter_round(x, 3, 7, 11, 15);
      quarter_round(x, 0, 5, 10, 15);
      quarter_round(x, 1, 6, 11, 12);
      quarter_round(x, 2, 7, 8, 13);
      quarter_round(x, 3, 4, 9, 14);
    }
    for (int i = 0; i < 16; i++) message[16 * block + i] ^= x[i] + state[i];
    state[12]++;
  }
}

int main(void) {
  int blocks = read_int();
  int rounds = read_int();
  unsigned *state = calloc(16, sizeof *state);
  unsigned *message = calloc(16 * blocks, sizeof *message);
  for (int i = 0; i < 16; i++) state[i] = next_int();
  for (int i = 0; i < 16 * blocks; i++) message[i] = next_int();
  for (int r = 0; r < rounds; r++) encrypt(blocks, message, state);
  unsigned long hash = 0;
  for (int i = 0; i < 16 * blocks; i++) hash = hash * 31 + (int)message[i];
  printf("%ld\n", (long)hash);
  free(state);
  free(message);
  return 0;
}
