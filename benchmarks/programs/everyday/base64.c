// Base64: each three bytes become four characters of an alphabet.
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

static void encode(int groups, unsigned char *out, unsigned char *data, unsigned char *alphabet) {
  for (int i = 0; i < groups; i++) {
    int bits = data[3 * i] << 16 | data[3 * i + 1] << 8 | data[3 * i + 2];
    out[4 * i] = alphabet[bits >> 18];
    out[4 * i + 1] = alphabet[bits >> 12 & 63];
    out[4 * i + 2] = alphabet[bits >> 6 & 63];
    out[4 * i + 3] = alphabet[bits & 63];
  }
}

int main(void) {
  int groups = read_int();
  int rounds = read_int();
  const char *letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  unsigned char *alphabet = calloc(64, sizeof *alphabet);
  unsigned char *data = calloc(3 * groups, sizeof *data);
  unsigned char *out = calloc(4 * groups, sizeof *out);
  for (int i = 0; i < 64; i++) alphabet[i] = letters[i];
  for (int i = 0; i < 3 * groups; i++) data[i] = (unsigned char)(next_int() >> 16);
  for (int r = 0; r < rounds; r++) {
    encode(groups, out, data, alphabet);
    data[r % groups] += out[r % groups];
  }
  unsigned long hash = 0;
  for (int i = 0; i < 4 * groups; i++) hash = hash * 31 + out[i];
  printf("%ld\n", (long)hash);
  free(alphabet);
  free(data);
  free(out);
  return 0;
}
