// The sieve of Eratosthenes; each count of primes sets the next limit.
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static int read_int(void) {
  int value;
  if (scanf("%d", &value) != 1) exit(1);
  return value;
}

static int count_primes(bool *composite, int limit) {
  for (int i = 0; i < limit; i++) composite[i] = false;
  for (int p = 2; p * p < limit; p++)
    if (!composite[p])
      for (int multiple = p * p; multiple < limit; multiple += p) composite[multiple] = true;
  int count = 0;
  for (int i = 2; i < limit; i++)
    if (!composite[i]) count++;
  return count;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  bool *composite = calloc(n, sizeof *composite);
  int limit = n;
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    int primes = count_primes(composite, limit);
    hash = hash * 31 + primes;
    limit = n - primes * (r + 1) % (n / 10);
  }
  printf("%ld\n", (long)hash);
  free(composite);
  return 0;
}
