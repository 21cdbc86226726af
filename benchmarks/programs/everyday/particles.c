// Particles that fall, drift and bounce off the walls of a box.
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
static float next_float(void) { return next_int() / 16777216.0f; }

static void advance(int n, float *x, float *y, float *vx, float *vy, float dt) {
  for (int i = 0; i < n; i++) {
    vy[i] -= 9.81f * dt;
    x[i] += vx[i] * dt;
    y[i] += vy[i] * dt;
    if (x[i] < 0.0f || x[i] > 10.0f) vx[i] = -vx[i];
    if (y[i] < 0.0f) {
      y[i] = -y[i];
      vy[i] = -0.9f * vy[i] + 0.5f;
    }
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  float *x = calloc(n, sizeof *x);
  float *y = calloc(n, sizeof *y);
  float *vx = calloc(n, sizeof *vx);
  float *vy = calloc(n, sizeof *vy);
  for (int i = 0; i < n; i++) {
    x[i] = 10.0f * next_float();
    y[i] = 5.0f * next_float();
    vx[i] = 8.0f * next_float() - 4.0f;
    vy[i] = 8.0f * next_float() - 4.0f;
  }
  for (int r = 0; r < rounds; r++) advance(n, x, y, vx, vy, 0.02f);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = (hash * 31 + (long)(x[i] * 1e5f)) * 31 + (long)(y[i] * 1e5f);
  printf("%ld\n", (long)hash);
  free(x);
  free(y);
  free(vx);
  free(vy);
  return 0;
}
