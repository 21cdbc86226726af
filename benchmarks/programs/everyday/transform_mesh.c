// Moves the vertices of a mesh, stored as x, y, z, by an affine matrix, and finds the radius that holds them all.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static float maxf(float x, float y) { return x < y ? y : x; }

static unsigned seed = 1;
static int next_int(void) {
  seed = seed * 1664525 + 1013904223;
  return seed >> 8;
}
static float next_float(void) { return next_int() / 16777216.0f; }

static void transform(int n, float *out, float *vertices, float *m) {
  for (int i = 0; i < n; i++) {
    float x = vertices[3 * i];
    float y = vertices[3 * i + 1];
    float z = vertices[3 * i + 2];
    out[3 * i] = m[0] * x + m[1] * y + m[2] * z + m[3];
    out[3 * i + 1] = m[4] * x + m[5] * y + m[6] * z + m[7];
    out[3 * i + 2] = m[8] * x + m[9] * y + m[10] * z + m[11];
  }
}

static float radius(int n, float *v) {
  float greatest = 0.0f;
  for (int i = 0; i < 3 * n; i += 3) greatest = maxf(greatest, v[i] * v[i] + v[i + 1] * v[i + 1] + v[i + 2] * v[i + 2]);
  return sqrtf(greatest);
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  float *vertices = calloc(3 * n, sizeof *vertices);
  float *out = calloc(3 * n, sizeof *out);
  float *matrix = calloc(12, sizeof *matrix);
  for (int i = 0; i < 3 * n; i++) vertices[i] = next_float() - 0.5f;
  for (int i = 0; i < 12; i++) matrix[i] = next_float() - 0.5f;
  for (int r = 0; r < rounds; r++) {
    transform(n, out, vertices, matrix);
    matrix[r % 12] = next_float() / (1.0f + radius(n, out));
  }
  unsigned long hash = 0;
  for (int i = 0; i < 3 * n; i++) hash = hash * 31 + (long)(out[i] * 1e6f);
  printf("%ld\n", (long)hash);
  free(vertices);
  free(out);
  free(matrix);
  return 0;
}
