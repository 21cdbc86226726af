// A linked list that is summed, updated and reversed again and again.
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

typedef struct Node {
  int value;
  struct Node *next;
} Node;

static long total(Node *list) {
  long sum = 0;
  for (Node *node = list; node != NULL; node = node->next) sum += node->value;
  return sum;
}

static void scramble(Node *list, int key) {
  for (Node *node = list; node != NULL; node = node->next) node->value = (node->value * 5 + key++) & 65535;
}

static Node *reverse(Node *list) {
  Node *reversed = NULL;
  while (list != NULL) {
    Node *rest = list->next;
    list->next = reversed;
    reversed = list;
    list = rest;
  }
  return reversed;
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  Node *list = NULL;
  for (int i = 0; i < n; i++) {
    Node *node = malloc(sizeof *node);
    node->value = next_int() & 65535;
    node->next = list;
    list = node;
  }
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    long sum = total(list);
    hash = hash * 31 + sum;
    scramble(list, (int)(sum % 1009));
    list = reverse(list);
  }
  while (list != NULL) {
    Node *rest = list->next;
    free(list);
    list = rest;
  }
  printf("%ld\n", (long)hash);
  return 0;
}
