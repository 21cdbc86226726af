// Plain recursion: Fibonacci numbers and Takeuchi's function.
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int fibonacci(int n) {
  if (n < 2) return n;
  return fibonacci(n - 1) + fibonacci(n - 2);
}

static int takeuchi(int x, int y, int z) {
  if (y >= x) return z;
  return takeuchi(takeuchi(x - 1, y, z), takeuchi(y - 1, z, x), takeuchi(z - 1, x, y));
}

int main(void) {
  int n = read_int();
  int m = read_int();
  long number = fibonacci(n);
  printf("%ld\n", number * 1009 + takeuchi(3 * m - 1, 2 * m, m));
  return 0;
}
