// Binary search trees built by recursive insertion, then searched and walked.
#include <stdbool.h>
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

typedef struct Tree {
  int key;
  struct Tree *left;
  struct Tree *right;
} Tree;

static Tree *insert(Tree *tree, int key) {
  if (tree == NULL) {
    Tree *leaf = malloc(sizeof *leaf);
    *leaf = (Tree){.key = key};
    return leaf;
  }
  if (key < tree->key) tree->left = insert(tree->left, key);
  else if (key > tree->key) tree->right = insert(tree->right, key);
  return tree;
}

static bool contains(Tree *tree, int key) {
  while (tree != NULL && tree->key != key) tree = key < tree->key ? tree->left : tree->right;
  return tree != NULL;
}

static long weigh(Tree *tree, long depth) {
  if (tree == NULL) return 0;
  return depth * tree->key + weigh(tree->left, depth + 1) + weigh(tree->right, depth + 1);
}

static void release(Tree *tree) {
  if (tree == NULL) return;
  release(tree->left);
  release(tree->right);
  free(tree);
}

int main(void) {
  int n = read_int();
  int rounds = read_int();
  unsigned long hash = 0;
  for (int r = 0; r < rounds; r++) {
    Tree *tree = NULL;
    for (int i = 0; i < n; i++) tree = insert(tree, next_int() % (3 * n));
    int found = 0;
    for (int i = 0; i < n; i++)
      if (contains(tree, next_int() % (3 * n))) found++;
    hash = (hash * 31 + found) * 31 + weigh(tree, 1);
    release(tree);
  }
  printf("%ld\n", (long)hash);
  return 0;
}
