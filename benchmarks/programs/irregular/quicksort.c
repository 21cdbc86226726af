// Quicksort with Hoare's partition, finished by insertion sort on short ranges.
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

static void insertion_sort(int *a, int low, int high) {
  for (int i = low + 1; i <= high; i++) {
    int x = a[i];
    int j = i - 1;
    while (j >= low && a[j] > x) {
      a[j + 1] = a[j];
      j--;
    }
    a[j + 1] = x;
  }
}

static void quicksort(int *a, int low, int high) {
  if (high - low < 16) {
    insertion_sort(a, low, high);
    return;
  }
  int pivot = a[low + (high - low) / 2];
  int i = low;
  int j = high;
  while (i <= j) {
    while (a[i] < pivot) i++;
    while (a[j] > pivot) j--;
    if (i <= j) {
      int t = a[i];
      a[i++] = a[j];
      a[j--] = t;
    }
  }
  quicksort(a, low, j);
  quicksort(a, i, high);
}

int main(void) {
  int n = read_int();
  int *a = calloc(n, sizeof *a);
  for (int i = 0; i < n; i++) a[i] = next_int();
  quicksort(a, 0, n - 1);
  unsigned long hash = 0;
  for (int i = 0; i < n; i++) hash = hash * 31 + a[i];
  printf("%ld\n", (long)hash);
  free(a);
  return 0;
}
