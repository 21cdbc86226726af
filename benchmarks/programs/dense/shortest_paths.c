// All-pairs shortest paths by Floyd and Warshall's method.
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

static void shorten(int n, int dist[n][n]) {
  for (int k = 0; k < n; k++)
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++) dist[i][j] = min(dist[i][j], dist[i][k] + dist[k][j]);
}

int main(void) {
  int n = read_int();
  int (*dist)[n] = calloc(n, sizeof *dist);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) dist[i][j] = i == j ? 0 : 1 + next_int() % 100000;
  shorten(n, dist);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) hash = hash * 31 + dist[i][j];
  printf("%ld\n", (long)hash);
  free(dist);
  return 0;
}
