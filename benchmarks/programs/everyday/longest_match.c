// The search of an LZ77 compressor: at each place, the longest match that starts in a window before it.
#include <stdbool.h>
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

static int match_length(unsigned char *data, int from, int at, int limit) {
  int length = 0;
  while (length < limit && data[from + length] == data[at + length]) length++;
  return length;
}

static unsigned long compress(int n, unsigned char *data, int window) {
  unsigned long hash = 0;
  int at = 0;
  while (at < n) {
    int longest = 0;
    int distance = 0;
    for (int from = max(at - window, 0); from < at; from++) {
      int length = match_length(data, from, at, min(n - at, 258));
      if (length >= longest) {
        longest = length;
        distance = at - from;
      }
    }
    hash = hash * 31 + (longest < 3 ? data[at] : longest * 4096 + distance);
    at += longest < 3 ? 1 : longest;
  }
  return hash;
}

int main(void) {
  int n = read_int();
  int window = read_int();
  int rounds = read_int();
  unsigned char *data = calloc(n, sizeof *data);
  for (int at = 0; at < n;) {
    int back = 1 + next_int() % window;
    bool repeats = back <= at && next_int() % 3 != 0;
    for (int end = min(at + 3 + next_int() % 30, n); at < end; at++)
      data[at] = repeats ? data[at - back] : (unsigned char)(97 + next_int() % 26);
  }
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    hash = hash * 31 + compress(n, data, window);
    data[r % n] = (unsigned char)(97 + (hash & 15));
  }
  printf("%ld\n", (long)hash);
  free(data);
  return 0;
}
