// Casts a ray from the origin through each pixel, and finds the first of some spheres that it hits.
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

typedef struct {
  double x, y, z;
  double radius;
} Sphere;

static int first_hit(int n, Sphere *spheres, double dx, double dy, double dz) {
  int hit = -1;
  double nearest = 1e30;
  for (int i = 0; i < n; i++) {
    Sphere s = spheres[i];
    double along = s.x * dx + s.y * dy + s.z * dz;
    double discriminant = along * along - (s.x * s.x + s.y * s.y + s.z * s.z) + s.radius * s.radius;
    if (discriminant < 0.0) continue;
    double t = along - sqrt(discriminant);
    if (t > 0.0 && t < nearest) {
      nearest = t;
      hit = i;
    }
  }
  return hit;
}

int main(void) {
  int n = read_int();
  int side = read_int();
  int rounds = read_int();
  Sphere *spheres = calloc(n, sizeof *spheres);
  for (int i = 0; i < n; i++) {
    spheres[i].x = 10.0 * next_double() - 5.0;
    spheres[i].y = 10.0 * next_double() - 5.0;
    spheres[i].z = 8.0 + 8.0 * next_double();
    spheres[i].radius = 0.3 + next_double();
  }
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    for (int row = 0; row < side; row++)
      for (int column = 0; column < side; column++) {
        double x = (double)column / side - 0.5;
        double y = (double)row / side - 0.5;
        double length = sqrt(x * x + y * y + 1.0);
        hash = hash * 31 + first_hit(n, spheres, x / length, y / length, 1.0 / length);
      }
    spheres[r % n].z += (hash & 7) * 0.1;
  }
  printf("%ld\n", (long)hash);
  free(spheres);
  return 0;
}
