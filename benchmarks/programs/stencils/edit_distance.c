// Edit distance by a full dynamic-programming table; each result picks a letter to change.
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

static int distance(int n, int m, unsigned char *s, unsigned char *t, int d[n + 1][m + 1]) {
  for (int i = 0; i <= n; i++) d[i][0] = i;
  for (int j = 0; j <= m; j++) d[0][j] = j;
  for (int i = 1; i <= n; i++)
    for (int j = 1; j <= m; j++) {
      int cost = s[i - 1] == t[j - 1] ? 0 : 1;
      d[i][j] = min(min(d[i - 1][j] + 1, d[i][j - 1] + 1), d[i - 1][j - 1] + cost);
    }
  return d[n][m];
}

int main(void) {
  int n = read_int();
  int m = read_int();
  int rounds = read_int();
  unsigned char *s = calloc(n, sizeof *s);
  unsigned char *t = calloc(m, sizeof *t);
  int (*d)[m + 1] = calloc(n + 1, sizeof *d);
  for (int i = 0; i < n; i++) s[i] = (unsigned char)(next_int() % 5);
  for (int i = 0; i < m; i++) t[i] = (unsigned char)(next_int() % 5);
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    int edits = distance(n, m, s, t, d);
    hash = hash * 31 + edits;
    s[(edits + 7 * r) % n] = (unsigned char)(next_int() % 5);
  }
  for (int i = 0; i <= n; i++)
    for (int j = 0; j <= m; j++) hash = hash * 31 + d[i][j];
  printf("%ld\n", (long)hash);
  free(s);
  free(t);
  free(d);
  return 0;
}
