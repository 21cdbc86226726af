// Shifts the letters of a text along the alphabet, keeping their case and all other characters.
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

static void shift(int n, unsigned char *text, int by) {
  for (int i = 0; i < n; i++) {
    int c = text[i];
    if (c >= 97 && c <= 122) text[i] = (unsigned char)(97 + (c - 97 + by) % 26);
    else if (c >= 65 && c <= 90) text[i] = (unsigned char)(65 + (c - 65 + by) % 26);
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned char *text = calloc(n, sizeof *text);
  write_prose(n, text);
  for (int r = 0; r < rounds; r++) shift(n, text, 1 + (r + text[r % n]) % 25);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = hash * 31 + text[i];
  printf("%ld\n", (long)hash);
  free(text);
  return 0;
}
