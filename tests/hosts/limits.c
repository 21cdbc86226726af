#include "check.h"
#include "exports.h"
#include <sys/mman.h>
#include <sys/resource.h>

int main(int argc, char **argv) {
    if (CASE("data")) {
        /* The heap takes of the limit only what it uses, and running out of that is a fault. */
        CHECK(!setrlimit(RLIMIT_DATA, &(struct rlimit){200 << 20, 200 << 20}));
        CHECK(hold(10, 0) == 0 && malloc(150 << 20));
        CHECK(hold(25, 300) == 0);
        puts("fits");
        hold(100, 0);
    } else if (CASE("locked")) {
        /* Without the right to lock that much, there is nothing to see. */
        CHECK(!setrlimit(RLIMIT_AS, &(struct rlimit){2000 << 20, 2000 << 20}));
        if (!mlockall(MCL_CURRENT | MCL_FUTURE) && malloc(30 << 20)) CHECK(hold(1, 0) == 0 && mebibytes("VmRSS:") < 90);
    } else if (CASE("stack")) {
        deep(2000000000);
    }
}
