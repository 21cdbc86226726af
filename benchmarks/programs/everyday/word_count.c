// Counts the lines and the words of a text.
#include <stdbool.h>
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

typedef struct {
  int lines;
  int words;
} Counts;

static Counts count(int n, unsigned char *text) {
  Counts counts = {0, 0};
  bool in_word = false;
  for (int i = 0; i < n; i++) {
    int c = text[i];
    if (c == 10) counts.lines++;
    if (c == 32 || c == 10 || c == 9) {
      in_word = false;
    } else if (!in_word) {
      in_word = true;
      counts.words++;
    }
  }
  return counts;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned char *text = calloc(n, sizeof *text);
  write_prose(n, text);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    Counts counts = count(n, text);
    hash = (hash * 31 + counts.lines) * 31 + counts.words;
    text[counts.words % n] = (unsigned char)(32 + r % 90);
  }
  printf("%ld\n", (long)hash);
  free(text);
  return 0;
}
