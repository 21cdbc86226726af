/* Makes the run-time support read the files of control groups from the current directory, and reports the peak of
   the process's memory at its end. */
#include "check.h"

FILE *_IO_fopen(const char *path, const char *mode) { return fopen(path + 1, mode); }

__attribute__((destructor)) static void report_peak(void) {
    if (getenv("SHOW_PEAK")) printf("%ld\n", mebibytes("VmHWM:"));
}
