// Breadth-first search of a random directed graph; each search starts where the last one ended.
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

// Returns the last vertex reached.
static int search(int n, int *start, int *target, int *depth, int *queue, int source) {
  for (int v = 0; v < n; v++) depth[v] = -1;
  int head = 0;
  int tail = 1;
  queue[0] = source;
  depth[source] = 0;
  while (head < tail) {
    int v = queue[head++];
    for (int e = start[v]; e < start[v + 1]; e++) {
      int w = target[e];
      if (depth[w] < 0) {
        depth[w] = depth[v] + 1;
        queue[tail++] = w;
      }
    }
  }
  return queue[tail - 1];
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  int *start = calloc(n + 1, sizeof *start);
  for (int v = 0; v < n; v++) start[v + 1] = start[v] + 2 + next_int() % 9;
  int edges = start[n];
  int *target = calloc(edges, sizeof *target);
  for (int i = 0; i < edges; i++) target[i] = next_int() % n;
  int *depth = calloc(n, sizeof *depth);
  int *queue = calloc(n, sizeof *queue);
  int source = 0;
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    source = search(n, start, target, depth, queue, source);
    hash = (hash * 31 + source) * 31 + depth[source];
  }
  for (int v = 0; v < n; v++) hash = hash * 31 + depth[v];
  printf("%ld\n", (long)hash);
  free(start);
  free(target);
  free(depth);
  free(queue);
  return 0;
}
