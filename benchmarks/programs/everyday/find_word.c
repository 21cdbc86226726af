// Counts where a short pattern occurs in a long text, by trying each place.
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

// Words of one to eight letters, a few with a capital, between spaces and some line feeds.
static void write_prose(int n, unsigned char *text) {
  int left = 5;
  for (int i = 0; i < n; i++) {
    if (left-- > 0) {
      int first = next_int() % 29 == 0 ? 65 : 97;
      text[i] = (unsigned char)(first + next_int() % 26);
    } else {
      text[i] = (unsigned char)(next_int() % 11 == 0 ? 10 : 32);
      left = 1 + (next_int() >> 21);
    }
  }
}

static int occurrences(int n, unsigned char *text, int m, unsigned char *pattern) {
  int count = 0;
  for (int i = 0; i + m <= n; i++) {
    int j = 0;
    while (j < m && text[i + j] == pattern[j]) j++;
    if (j == m) count++;
  }
  return count;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned char *text = calloc(n, sizeof *text);
  unsigned char *pattern = calloc(8, sizeof *pattern);
  write_prose(n, text);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    int m = 3 + r % 6;
    int from = (next_int() + (int)(hash & 255)) % (n - m);
    for (int j = 0; j < m; j++) pattern[j] = text[from + j];
    hash = hash * 31 + occurrences(n, text, m, pattern);
  }
  printf("%ld\n", (long)hash);
  free(text);
  free(pattern);
  return 0;
}
