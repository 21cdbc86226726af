// Gravitating bodies as objects, with each pull added to a body's fields.
#include <math.h>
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
static double next_double(void) { return next_int() / 16777216.0; }

static unsigned long mix(unsigned long hash, double x) { return hash * 31 + (long)(x * 1e12); }

typedef struct {
  double x, y, z;
  double vx, vy, vz;
  double mass;
} Body;

static void advance(int n, Body *bodies, double dt) {
  for (int i = 0; i < n; i++) {
    Body *a = &bodies[i];
    for (int j = i + 1; j < n; j++) {
      Body *b = &bodies[j];
      double dx = a->x - b->x;
      double dy = a->y - b->y;
      double dz = a->z - b->z;
      double squared = dx * dx + dy * dy + dz * dz + 0.01;
      double pull = dt / (squared * sqrt(squared));
      a->vx -= dx * b->mass * pull;
      a->vy -= dy * b->mass * pull;
      a->vz -= dz * b->mass * pull;
      b->vx += dx * a->mass * pull;
      b->vy += dy * a->mass * pull;
      b->vz += dz * a->mass * pull;
    }
  }
  for (int i = 0; i < n; i++) {
    Body *a = &bodies[i];
    a->x += dt * a->vx;
    a->y += dt * a->vy;
    a->z += dt * a->vz;
  }
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  Body *bodies = calloc(n, sizeof *bodies);
  for (int i = 0; i < n; i++) {
    bodies[i].x = next_double();
    bodies[i].y = next_double();
    bodies[i].z = next_double();
    bodies[i].mass = (0.5 + next_double()) / n;
  }
  for (int r = 0; r < rounds; r++) advance(n, bodies, 0.001);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = mix(mix(mix(hash, bodies[i].x), bodies[i].y), bodies[i].z);
  printf("%ld\n", (long)hash);
  free(bodies);
  return 0;
}
