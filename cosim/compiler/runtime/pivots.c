/* Choosing a sparse matrix's pivots, by a left-looking LU with threshold pivoting. */

/* Of the column's largest entry, rows scaled. Less keeps the order that limits fill-in, and more
 * limits the growth of rounding errors. */
static const double PIVOT_THRESHOLD = 0.02;

typedef struct {
    int n;
    const int *starts, *rows, *order; /* the matrix's pattern, and the order of its columns */
    int *rank;                        /* where each row's own column is in that order */
    int *step_of_row, *seen, *pending, *candidates;
    int *lower_starts, *lower_rows,
        capacity; /* the lower factor without its diagonal, by columns */
    double *lower, *row_scale;
    double *x; /* zero between calls */
} Pivots;

static int pivots_create(Pivots *p, int n, const int *starts, const int *rows, const int *order) {
    const size_t size = (size_t)n + 1;
    int *ints = calloc(6 * size, sizeof *ints);
    double *reals = calloc(2 * size, sizeof *reals);
    *p = (Pivots){.n = n, .starts = starts, .rows = rows, .order = order, .rank = ints, .x = reals};
    if (!ints || !reals)
        return 0;
    p->step_of_row = ints + size;
    p->seen = ints + 2 * size;
    p->pending = ints + 3 * size;
    p->candidates = ints + 4 * size;
    p->lower_starts = ints + 5 * size;
    p->row_scale = reals + size;
    for (int k = 0; k < n; k++)
        p->rank[order[k]] = k;
    return 1;
}

static void pivots_free(Pivots *p) {
    free(p->rank), free(p->x), free(p->lower_rows), free(p->lower);
}

static int reserve(Pivots *p, int needed) {
    if (needed <= p->capacity)
        return 1;
    int *rows = realloc(p->lower_rows, 2 * (size_t)needed * sizeof *rows);
    p->lower_rows = rows ? rows : p->lower_rows;
    double *values = realloc(p->lower, 2 * (size_t)needed * sizeof *values);
    p->lower = values ? values : p->lower;
    if (rows && values)
        p->capacity = 2 * needed;
    return rows && values;
}

/* x and the lower factor are indexed by the matrix's own rows. */
typedef struct {
    int step, n_pending, n_candidates;
} Column;

/* A row that was a pivot before waits to be eliminated; any other may be this step's pivot. */
static void touch(Pivots *p, Column *column, int row) {
    if (p->seen[row] == column->step)
        return;
    p->seen[row] = column->step;
    if (p->step_of_row[row] >= 0)
        p->pending[column->n_pending++] = row;
    else
        p->candidates[column->n_candidates++] = row;
}

static int pop_earliest(Pivots *p, Column *column) {
    int best = 0;
    for (int k = 1; k < column->n_pending; k++)
        if (p->step_of_row[p->pending[k]] < p->step_of_row[p->pending[best]])
            best = k;
    const int row = p->pending[best];
    p->pending[best] = p->pending[--column->n_pending];
    return row;
}

/* Of the rows that are large enough, the one due first in the sparsity order; or -1. */
static int choose_pivot(const Pivots *p, const Column *column) {
    double largest = 0;
    int pivot = -1;
    for (int k = 0; k < column->n_candidates; k++) {
        const int row = p->candidates[k];
        largest = fmax(largest, fabs(p->x[row]) * p->row_scale[row]);
    }
    for (int k = 0; largest > 0 && k < column->n_candidates; k++) {
        const int row = p->candidates[k];
        if (fabs(p->x[row]) * p->row_scale[row] >= PIVOT_THRESHOLD * largest &&
            (pivot < 0 || p->rank[row] < p->rank[pivot]))
            pivot = row;
    }
    return pivot;
}

static int factor_column(Pivots *p, int step, const double *values) {
    Column column = {step, 0, 0};
    int count = p->lower_starts[step];
    if (!reserve(p, count + p->n))
        return 0;
    for (int k = p->starts[p->order[step]]; k < p->starts[p->order[step] + 1]; k++) {
        touch(p, &column, p->rows[k]);
        p->x[p->rows[k]] = values[k];
    }
    while (column.n_pending) {
        const int row = pop_earliest(p, &column), earlier = p->step_of_row[row];
        const double value = p->x[row];
        p->x[row] = 0;
        for (int k = p->lower_starts[earlier]; k < p->lower_starts[earlier + 1]; k++) {
            touch(p, &column, p->lower_rows[k]);
            p->x[p->lower_rows[k]] -= p->lower[k] * value;
        }
    }
    const int pivot = choose_pivot(p, &column);
    if (pivot < 0)
        return 0;
    const double inverse = 1 / p->x[pivot];
    p->step_of_row[pivot] = step;
    for (int k = 0; k < column.n_candidates; k++) {
        const int row = p->candidates[k];
        if (row != pivot)
            p->lower_rows[count] = row, p->lower[count++] = p->x[row] * inverse;
        p->x[row] = 0;
    }
    p->lower_starts[step + 1] = count;
    return 1;
}

/* Makes each row's largest entry one. Returns zero if an entry is not finite. */
static int scale_rows(Pivots *p, const double *values) {
    for (int row = 0; row < p->n; row++)
        p->row_scale[row] = DBL_MIN; /* so that a row of zeros has a finite inverse */
    for (int k = 0; k < p->starts[p->n]; k++) {
        if (!isfinite(values[k]))
            return 0;
        if (fabs(values[k]) > p->row_scale[p->rows[k]])
            p->row_scale[p->rows[k]] = fabs(values[k]);
    }
    for (int row = 0; row < p->n; row++)
        p->row_scale[row] = 1 / p->row_scale[row];
    return 1;
}

/* Fills step_of_row, once the rows are scaled. Returns zero if the matrix is singular. */
static int choose_pivots(Pivots *p, const double *values) {
    for (int row = 0; row < p->n; row++)
        p->step_of_row[row] = p->seen[row] = -1;
    for (int step = 0; step < p->n; step++) {
        if (!factor_column(p, step, values)) {
            memset(p->x, 0, p->n * sizeof *p->x);
            return 0;
        }
    }
    return 1;
}

/* The sign of the rows' permutation. */
static int parity(Pivots *p) {
    int sign = 1;
    memset(p->seen, 0, p->n * sizeof *p->seen);
    for (int first = 0; first < p->n; first++)
        for (int row = p->step_of_row[first]; !p->seen[first] && row != first; sign = -sign)
            p->seen[row] = 1, row = p->step_of_row[row];
    return sign;
}

/* 0 if the next step is not in this one's column, 2 if it then has just the same rows, or 1. */
static int kinship(const Pivots *p, int step) {
    const int *at = p->lower_starts + step;
    for (int k = at[0]; step + 1 < p->n && k < at[1]; k++)
        if (p->step_of_row[p->lower_rows[k]] == step + 1)
            return 1 + (at[1] - at[0] == at[2] - at[1] + 1);
    return 0;
}
