// Does each run of the file `script` in a process of its own. `native.rs` writes that file, as 64-bit words.
//
// The runs append to the files `out`, `err` and `memory`. After each, this prints its status and the sizes of the three.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { OUT, ERR, MEMORY, FILES };
enum { MAX_BUFFERS = 8, MAX_WORDS = 24, CANARY = 0xa5 };

static int files[FILES];
static const int64_t *script;

static int64_t next(void) { return *script++; }

static void give_up(const char *why) {
  dprintf(2, "%s\n", why);
  _exit(127);
}

static void *find(const char *stem) {
  char name[32];
  snprintf(name, sizeof name, "%s%d", stem, (int)next());
  void *function = dlsym(RTLD_DEFAULT, name);
  if (!function) give_up("a function of the script is not linked");
  return function;
}

// An entry serves many programs, and reads the number of one from its input.
static int run_entry(void) {
  int (*entry)(void) = find("entry");
  unsigned char place = next();
  int ends[2];
  if (pipe(ends) < 0 || write(ends[1], &place, 1) < 0 || dup2(ends[0], 0) < 0) give_up("cannot make the input");
  close(ends[1]);
  return entry();
}

// Elements on pages of their own, between two that cannot be touched. The rest of their pages holds CANARY.
struct buffer {
  unsigned char *pages, *pages_end, *elements;
  int64_t size, count;
};

static struct buffer make_buffer(void) {
  int64_t size = next(), is_writable = next(), is_at_start = next(), count = next();
  int64_t page = sysconf(_SC_PAGESIZE), room = (size * count + page - 1) / page * page;
  unsigned char *guard = mmap(NULL, room + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (guard == MAP_FAILED) give_up("cannot map a buffer");
  unsigned char *pages = guard + page, *elements = is_at_start ? pages : pages + room - size * count;
  mprotect(pages, room, PROT_READ | PROT_WRITE);
  memset(pages, CANARY, room);
  for (int64_t i = 0; i < count; i++) memcpy(elements + i * size, script++, size);
  if (!is_writable) mprotect(pages, room, PROT_READ);
  return (struct buffer){pages, pages + room, elements, size, count};
}

static void report_buffer(struct buffer buffer, FILE *memory) {
  unsigned char *end = buffer.elements + buffer.size * buffer.count;
  for (unsigned char *at = buffer.pages; at < buffer.pages_end; at++) {
    if ((at < buffer.elements || at >= end) && *at != CANARY) give_up("the export wrote outside a buffer");
  }
  for (unsigned char *at = buffer.elements; at < end; at += buffer.size) {
    int64_t word = 0;
    memcpy(&word, at, buffer.size);
    fwrite(&word, sizeof word, 1, memory);
  }
}

// On both targets, integers and pointers take a register or eight bytes of stack each, wherever the one float stands
// among them. So one type of call fits every export.
#define SIX_TYPES int64_t, int64_t, int64_t, int64_t, int64_t, int64_t
#define SIX(words, i) words[i], words[i + 1], words[i + 2], words[i + 3], words[i + 4], words[i + 5]
typedef int64_t export_function(double, SIX_TYPES, SIX_TYPES, SIX_TYPES, SIX_TYPES);

static void call(export_function *function, FILE *memory) {
  struct buffer buffers[MAX_BUFFERS];
  int64_t words[MAX_WORDS] = {0}, buffer_count = next(), word_count = next();
  if (buffer_count > MAX_BUFFERS || word_count > MAX_WORDS) give_up("the export has too many parameters");
  double real;
  memcpy(&real, script++, sizeof real);
  for (int i = 0; i < buffer_count; i++) buffers[i] = make_buffer();
  for (int i = 0; i < word_count; i++) {
    int64_t buffer = next(), number = next();
    words[i] = buffer < 0 ? number : (int64_t)(buffers[buffer].elements + number * buffers[buffer].size);
  }
  int64_t result = function(real, SIX(words, 0), SIX(words, 6), SIX(words, 12), SIX(words, 18));
  fwrite(&result, sizeof result, 1, memory);
  for (int i = 0; i < buffer_count; i++) report_buffer(buffers[i], memory);
  fflush(memory);
}

static int run_export(void) {
  export_function *function = find("export");
  FILE *memory = fdopen(files[MEMORY], "a");
  for (int64_t calls = next(); calls > 0; calls--) call(function, memory);
  return 0;
}

static long size_of(int file) { return lseek(files[file], 0, SEEK_END); }

static int run(void) {
  dup2(files[OUT], 1);
  dup2(files[ERR], 2);
  // Wrong code may crash, loop or print for ever.
  rlim_t most = size_of(OUT) + size_of(MEMORY) + (1 << 24);
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  setrlimit(RLIMIT_FSIZE, &(struct rlimit){most, most});
  setrlimit(RLIMIT_CPU, &(struct rlimit){2, 2});
  int is_export = next();
  return is_export ? run_export() : run_entry();
}

int main(void) {
  // Clearing a huge page takes longer than most programs do.
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
  const char *names[FILES] = {"out", "err", "memory"};
  for (int i = 0; i < FILES; i++) files[i] = open(names[i], O_WRONLY | O_CREAT | O_APPEND, 0600);
  int file = open("script", O_RDONLY);
  script = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ, MAP_PRIVATE, file, 0);
  if (script == MAP_FAILED) give_up("cannot read the script");
  // Each run starts with its length, and a length of 0 ends the script.
  for (int64_t length; (length = next()) > 0; script += length) {
    int status;
    pid_t child = fork();
    if (child == 0) _exit(run());
    if (child < 0 || waitpid(child, &status, 0) < 0) give_up("cannot start a process");
    status = WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
    dprintf(1, "%d %ld %ld %ld\n", status, size_of(OUT), size_of(ERR), size_of(MEMORY));
  }
}
