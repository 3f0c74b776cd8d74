/* Left-looking sparse LU with threshold pivoting, for matrices that keep their pattern.
 *
 * The first factorisation chooses the pivots and finds the pattern of the factors. Later ones
 * replay it, as KLU's refactorisation does, and choose again when a pivot has become too small. */

/* Of the column's largest entry, rows scaled. Less keeps the order that limits fill-in, and more
 * limits the growth of rounding errors. */
static const double PIVOT_THRESHOLD = 0.02;
/* The largest scaled multiplier in a replay. It costs about four digits, and is far enough above
 * 1 / PIVOT_THRESHOLD that pivots are seldom chosen again. */
static const double MOST_GROWTH = 1e4;

/* A triangular factor without its diagonal, by columns, each divided by its pivot. Rows are
 * numbered by elimination step. */
typedef struct {
    int *starts, *rows, *columns, capacity;
    double *values;
} Factor;

typedef struct {
    int n, replayable;
    const int *starts, *rows, *order; /* the matrix's pattern, and the order of its columns */
    int *rank;                        /* where each row's own column is in that order */
    int *step_of_row, *seen, *pending, *candidates;
    double *row_scale, *step_scale, *inverse_pivots;
    double *x; /* zero between calls */
    Factor lower, upper;
} LU;

static int lu_create(LU *lu, int n, const int *starts, const int *rows, const int *order) {
    const size_t size = (size_t)n + 1;
    int *ints = calloc(7 * size, sizeof *ints);
    double *reals = calloc(4 * size, sizeof *reals);
    *lu = (LU){.n = n, .starts = starts, .rows = rows, .order = order, .rank = ints, .x = reals};
    if (!ints || !reals)
        return 0;
    lu->step_of_row = ints + size;
    lu->seen = ints + 2 * size;
    lu->pending = ints + 3 * size;
    lu->candidates = ints + 4 * size;
    lu->lower.starts = ints + 5 * size;
    lu->upper.starts = ints + 6 * size;
    lu->row_scale = reals + size;
    lu->step_scale = reals + 2 * size;
    lu->inverse_pivots = reals + 3 * size;
    for (int k = 0; k < n; k++)
        lu->rank[order[k]] = k;
    return 1;
}

static void lu_free(LU *lu) {
    void *blocks[] = {lu->rank,         lu->x,          lu->lower.rows,    lu->lower.columns,
                      lu->lower.values, lu->upper.rows, lu->upper.columns, lu->upper.values};
    for (size_t k = 0; k < sizeof blocks / sizeof *blocks; k++)
        free(blocks[k]);
}

static int reserve(Factor *factor, int needed) {
    if (needed <= factor->capacity)
        return 1;
    int *rows = realloc(factor->rows, 2 * (size_t)needed * sizeof *rows);
    factor->rows = rows ? rows : factor->rows;
    int *columns = realloc(factor->columns, 2 * (size_t)needed * sizeof *columns);
    factor->columns = columns ? columns : factor->columns;
    double *values = realloc(factor->values, 2 * (size_t)needed * sizeof *values);
    factor->values = values ? values : factor->values;
    if (rows && columns && values)
        factor->capacity = 2 * needed;
    return rows && columns && values;
}

/* While pivots are being chosen, x and the lower factor are indexed by the matrix's own rows. */
typedef struct {
    int step, n_pending, n_candidates;
} Column;

/* A row that was a pivot before waits to be eliminated; any other may be this step's pivot. */
static void touch(LU *lu, Column *column, int row) {
    if (lu->seen[row] == column->step)
        return;
    lu->seen[row] = column->step;
    if (lu->step_of_row[row] >= 0)
        lu->pending[column->n_pending++] = row;
    else
        lu->candidates[column->n_candidates++] = row;
}

static int pop_earliest(LU *lu, Column *column) {
    int best = 0;
    for (int k = 1; k < column->n_pending; k++)
        if (lu->step_of_row[lu->pending[k]] < lu->step_of_row[lu->pending[best]])
            best = k;
    const int row = lu->pending[best];
    lu->pending[best] = lu->pending[--column->n_pending];
    return row;
}

/* Of the rows that are large enough, the one due first in the sparsity order; or -1. */
static int choose_pivot(const LU *lu, const Column *column) {
    double largest = 0;
    int pivot = -1;
    for (int k = 0; k < column->n_candidates; k++) {
        const int row = lu->candidates[k];
        largest = fmax(largest, fabs(lu->x[row]) * lu->row_scale[row]);
    }
    for (int k = 0; largest > 0 && k < column->n_candidates; k++) {
        const int row = lu->candidates[k];
        if (fabs(lu->x[row]) * lu->row_scale[row] >= PIVOT_THRESHOLD * largest &&
            (pivot < 0 || lu->rank[row] < lu->rank[pivot]))
            pivot = row;
    }
    return pivot;
}

static int factor_column(LU *lu, int step, const double *values) {
    Factor *lower = &lu->lower, *upper = &lu->upper;
    Column column = {step, 0, 0};
    int n_lower = lower->starts[step], n_upper = upper->starts[step];
    if (!reserve(lower, n_lower + lu->n) || !reserve(upper, n_upper + lu->n))
        return 0;
    for (int k = lu->starts[lu->order[step]]; k < lu->starts[lu->order[step] + 1]; k++) {
        touch(lu, &column, lu->rows[k]);
        lu->x[lu->rows[k]] = values[k];
    }
    while (column.n_pending) {
        const int row = pop_earliest(lu, &column), earlier = lu->step_of_row[row];
        const double value = lu->x[row];
        lu->x[row] = 0;
        upper->rows[n_upper] = earlier, upper->columns[n_upper] = step;
        upper->values[n_upper++] = value;
        for (int k = lower->starts[earlier]; k < lower->starts[earlier + 1]; k++) {
            touch(lu, &column, lower->rows[k]);
            lu->x[lower->rows[k]] -= lower->values[k] * value;
        }
    }
    const int pivot = choose_pivot(lu, &column);
    if (pivot < 0)
        return 0;
    lu->step_of_row[pivot] = step;
    lu->step_scale[step] = lu->row_scale[pivot];
    lu->inverse_pivots[step] = 1 / lu->x[pivot];
    for (int k = 0; k < column.n_candidates; k++) {
        const int row = lu->candidates[k];
        if (row != pivot) {
            lower->rows[n_lower] = row, lower->columns[n_lower] = step;
            lower->values[n_lower++] = lu->x[row] * lu->inverse_pivots[step];
        }
        lu->x[row] = 0;
    }
    for (int k = upper->starts[step]; k < n_upper; k++)
        upper->values[k] *= lu->inverse_pivots[step];
    lower->starts[step + 1] = n_lower;
    upper->starts[step + 1] = n_upper;
    return 1;
}

static int factor_afresh(LU *lu, const double *values) {
    const int n = lu->n;
    for (int row = 0; row < n; row++) {
        lu->step_of_row[row] = lu->seen[row] = -1;
        lu->row_scale[row] = DBL_MIN; /* so that a row of zeros has a finite inverse */
    }
    for (int k = 0; k < lu->starts[n]; k++) {
        if (!isfinite(values[k]))
            return 0;
        lu->row_scale[lu->rows[k]] = fmax(lu->row_scale[lu->rows[k]], fabs(values[k]));
    }
    for (int row = 0; row < n; row++)
        lu->row_scale[row] = 1 / lu->row_scale[row];
    for (int step = 0; step < n; step++) {
        if (!factor_column(lu, step, values)) {
            memset(lu->x, 0, n * sizeof *lu->x);
            return 0;
        }
    }
    for (int k = 0; k < lu->lower.starts[n]; k++)
        lu->lower.rows[k] = lu->step_of_row[lu->lower.rows[k]];
    return 1;
}

static int replay(LU *lu, const double *values) {
    const Factor lower = lu->lower, upper = lu->upper;
    double *x = lu->x;
    for (int step = 0; step < lu->n; step++) {
        for (int k = lu->starts[lu->order[step]]; k < lu->starts[lu->order[step] + 1]; k++)
            x[lu->step_of_row[lu->rows[k]]] = values[k];
        for (int j = upper.starts[step]; j < upper.starts[step + 1]; j++) {
            const int earlier = upper.rows[j];
            const double value = upper.values[j] = x[earlier];
            x[earlier] = 0;
            for (int k = lower.starts[earlier]; k < lower.starts[earlier + 1]; k++)
                x[lower.rows[k]] -= lower.values[k] * value;
        }
        const double inverse = lu->inverse_pivots[step] = 1 / x[step];
        const double limit = MOST_GROWTH * lu->step_scale[step];
        int sound = isfinite(inverse);
        x[step] = 0;
        for (int k = lower.starts[step]; k < lower.starts[step + 1]; k++) {
            lower.values[k] = x[lower.rows[k]] * inverse;
            x[lower.rows[k]] = 0;
            sound &= fabs(lower.values[k]) * lu->step_scale[lower.rows[k]] <= limit;
        }
        if (!sound)
            return 0;
    }
    for (int k = 0; k < upper.starts[lu->n]; k++)
        upper.values[k] *= lu->inverse_pivots[upper.columns[k]];
    return 1;
}

/* Returns zero if the matrix is singular or not finite. */
static int lu_factor(LU *lu, const double *values) {
    lu->replayable = (lu->replayable && replay(lu, values)) || factor_afresh(lu, values);
    return lu->replayable;
}

/* Solves in place. A column has few entries, so one loop over all of them saves the processor a
 * mispredicted branch in each. */
static void lu_solve(const LU *lu, double *b) {
    const Factor lower = lu->lower, upper = lu->upper;
    const int n = lu->n, n_lower = lower.starts[n];
    double *x = lu->x;
    for (int row = 0; row < n; row++)
        x[lu->step_of_row[row]] = b[row];
    for (int k = 0; k < n_lower; k++)
        x[lower.rows[k]] -= lower.values[k] * x[lower.columns[k]];
    for (int k = upper.starts[n] - 1; k >= 0; k--)
        x[upper.rows[k]] -= upper.values[k] * x[upper.columns[k]];
    for (int step = 0; step < n; step++)
        b[lu->order[step]] = x[step] * lu->inverse_pivots[step];
    memset(x, 0, n * sizeof *x);
}
