// The MinHash signature of a set: for each of many salts, the least hash of any member.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int min(int x, int y) { return y < x ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}

static unsigned scramble(unsigned x) {
  x = (x ^ x >> 16) * 0x85EBCA6B;
  x = (x ^ x >> 13) * 0xC2B2AE35;
  return x ^ x >> 16;
}

static void sign(int n, int *members, int k, int *signature, int *salts) {
  for (int s = 0; s < k; s++) {
    int least = 0x7FFFFFFF;
    for (int i = 0; i < n; i++) least = min(least, scramble(members[i] ^ salts[s]) >> 1);
    signature[s] = least;
  }
}

int main(void) {
  int n = read_int();
  int k = read_int();
  int rounds = read_int();
  int *members = calloc(n, sizeof *members);
  int *salts = calloc(k, sizeof *salts);
  int *signature = calloc(k, sizeof *signature);
  for (int i = 0; i < n; i++) members[i] = next_int();
  for (int s = 0; s < k; s++) salts[s] = next_int();
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    sign(n, members, k, signature, salts);
    for (int s = 0; s < k; s++) hash = hash * 31 + signature[s];
    members[r % n] = (int)hash;
  }
  printf("%ld\n", (long)hash);
  free(members);
  free(salts);
  free(signature);
  return 0;
}
