#include <stdio.h>

#include "kernels.h"

void report(int32_t index, double value) { printf("y[%d] is %g\n", (int)index, value); }

int main(void) {
    double x[] = {1, 2, 3, 4}, y[] = {10, 20, 30, 40};
    axpy(0.5, x, 4, y, 4);
    printf("x . y is %g\n", dot(x, 4, y, 4));
    printf("%d are above 30\n", (int)outliers(y, 4, 30));
    return 0;
}
