// Words joined from syllables, put in order by Shell sort, and scanned for common prefixes.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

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

static const char *const syllables[] = {"ka", "lo", "mi", "ster", "an", "tho", "ru", "e", "ving", "qua", "dis"};

static char *make_word(void) {
  char word[32] = "";
  int count = 2 + next_int() % 5;
  for (int i = 0; i < count; i++) strcat(word, syllables[next_int() % 11]);
  return strdup(word);
}

static void sort(int n, char **words) {
  for (int gap = n / 3 + 1; gap > 0; gap = gap == 2 ? 1 : gap * 5 / 11)
    for (int i = gap; i < n; i++) {
      char *word = words[i];
      int j = i;
      while (j >= gap && strcmp(word, words[j - gap]) < 0) {
        words[j] = words[j - gap];
        j -= gap;
      }
      words[j] = word;
    }
}

static int common_prefix(const char *a, const char *b) {
  int i = 0;
  while (a[i] != 0 && a[i] == b[i]) i++;
  return i;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  char **words = calloc(n, sizeof *words);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    for (int i = 0; i < n; i++) words[i] = make_word();
    sort(n, words);
    for (int i = 1; i < n; i++) hash = (hash * 31 + common_prefix(words[i - 1], words[i])) * 31 + words[i][0];
    for (int i = 0; i < n; i++) free(words[i]);
  }
  free(words);
  printf("%ld\n", (long)hash);
  return 0;
}
