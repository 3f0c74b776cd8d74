/* Exports the runtime's sparse LU by itself. */

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"
#include "pivots.c"
#include "sparse_lu.c"

/* Solves `count` systems of one pattern in turn. Each flag says whether its matrix was regular. */
FMI2_Export void solve_all(int n, const int *starts, const int *rows, const int *order, int count,
                           const double *values, double *sides, int *flags) {
    LU lu;
    lu_create(&lu, n, starts, rows, order);
    for (int k = 0; k < count; k++)
        if ((flags[k] = lu_factor(&lu, values + k * starts[n])))
            lu_solve(&lu, sides + k * n);
    lu_free(&lu);
}
