// An orbit integrated with small immutable vector objects, which C passes by value.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static unsigned long mix(unsigned long hash, double x) { return hash * 31 + (long)(x * 1e12); }

typedef struct {
  double x, y;
} Vec;

static Vec vec(double x, double y) { return (Vec){x, y}; }
static Vec plus(Vec v, Vec other) { return vec(v.x + other.x, v.y + other.y); }
static Vec times(Vec v, double factor) { return vec(v.x * factor, v.y * factor); }
static double norm(Vec v) { return sqrt(v.x * v.x + v.y * v.y); }

static Vec orbit(Vec position, Vec velocity, int steps, double dt) {
  for (int i = 0; i < steps; i++) {
    double r = norm(position);
    velocity = plus(velocity, times(position, -dt / (r * r * r)));
    position = plus(position, times(velocity, dt));
  }
  return position;
}

int main(void) {
  int steps = read_int();
  Vec end = orbit(vec(1.0, 0.0), vec(0.0, 1.1), steps, 0.001);
  unsigned long hash = mix(mix(0, end.x), end.y);
  printf("%ld\n", (long)hash);
  return 0;
}
