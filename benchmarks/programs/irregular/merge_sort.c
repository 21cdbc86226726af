// Top-down merge sort through a scratch array.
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

static void merge(int *a, int *scratch, int low, int middle, int high) {
  for (int k = low; k < high; k++) scratch[k] = a[k];
  int i = low;
  int j = middle;
  int k = low;
  while (i < middle && j < high) {
    if (scratch[j] < scratch[i]) a[k++] = scratch[j++];
    else a[k++] = scratch[i++];
  }
  while (i < middle) a[k++] = scratch[i++];
}

static void sort(int *a, int *scratch, int low, int high) {
  if (high - low < 2) return;
  int middle = low + (high - low) / 2;
  sort(a, scratch, low, middle);
  sort(a, scratch, middle, high);
  merge(a, scratch, low, middle, high);
}

int main(void) {
  int n = read_int();
  int *a = calloc(n, sizeof *a);
  int *scratch = calloc(n, sizeof *scratch);
  for (int i = 0; i < n; i++) a[i] = next_int();
  sort(a, scratch, 0, n);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = hash * 31 + a[i];
  printf("%ld\n", (long)hash);
  free(a);
  free(scratch);
  return 0;
}
