// Writes a text as a JSON string, with a backslash before each quote, backslash and line feed.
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

static int escape(int n, unsigned char *out, unsigned char *text) {
  int length = 0;
  out[length++] = 34;
  for (int i = 0; i < n; i++) {
    unsigned char c = text[i];
    if (c == 34 || c == 92) {
      out[length++] = 92;
      out[length++] = c;
    } else if (c == 10) {
      out[length++] = 92;
      out[length++] = 110;
    } else {
      out[length++] = c;
    }
  }
  out[length++] = 34;
  return length;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned char *text = calloc(n, sizeof *text);
  unsigned char *out = calloc(2 * n + 2, sizeof *out);
  write_prose(n, text);
  for (int i = 0; i < n / 100; i++) text[next_int() % n] = 34;
  int length = 0;
  for (int r = 0; r < rounds; r++) {
    length = escape(n, out, text);
    text[r % n] = out[length - 1 - r % n];
  }
  unsigned long hash = 0;
  for (int i = 0; i < length; i++) hash = hash * 31 + out[i];
  printf("%ld\n", (long)hash);
  free(text);
  free(out);
  return 0;
}
