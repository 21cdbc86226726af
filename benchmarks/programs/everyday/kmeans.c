// Rounds of k-means: each point goes to its nearest centre, and each centre to the mean of its points.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int max(int x, int y) { return x < y ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}
static float next_float(void) { return next_int() / 16777216.0f; }

static void assign(int n, int d, int k, int *labels, float points[n][d], float centres[k][d]) {
  for (int i = 0; i < n; i++) {
    float least = 1e30f;
    for (int c = 0; c < k; c++) {
      float distance = 0.0f;
      for (int j = 0; j < d; j++) {
        float delta = points[i][j] - centres[c][j];
        distance += delta * delta;
      }
      if (distance < least) {
        least = distance;
        labels[i] = c;
      }
    }
  }
}

static void update(int n, int d, int k, float centres[k][d], int *counts, float points[n][d], int *labels) {
  for (int c = 0; c < k; c++) {
    counts[c] = 0;
    for (int j = 0; j < d; j++) centres[c][j] = 0.0f;
  }
  for (int i = 0; i < n; i++) {
    counts[labels[i]]++;
    for (int j = 0; j < d; j++) centres[labels[i]][j] += points[i][j];
  }
  for (int c = 0; c < k; c++)
    for (int j = 0; j < d; j++) centres[c][j] /= max(counts[c], 1);
}

int main(void) {
  int n = read_int();
  int d = read_int();
  int k = read_int();
  int rounds = read_int();
  float (*points)[d] = calloc(n, sizeof *points);
  float (*centres)[d] = calloc(k, sizeof *centres);
  int *labels = calloc(n, sizeof *labels);
  int *counts = calloc(k, sizeof *counts);
  for (int i = 0; i < n; i++) {
    labels[i] = i % k;
    for (int j = 0; j < d; j++) points[i][j] = next_float();
  }
  for (int r = 0; r < rounds; r++) {
    update(n, d, k, centres, counts, points, labels);
    assign(n, d, k, labels, points, centres);
  }
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = hash * 31 + labels[i];
  printf("%ld\n", (long)hash);
  free(points);
  free(centres);
  free(labels);
  free(counts);
  return 0;
}
