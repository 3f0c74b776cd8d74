/* Sparse L D U in blocks of two by two, for matrices that keep their pattern.
 *
 * A phasor's two parts have the same neighbours, so a block takes a quarter of the instructions
 * that its entries would. The pivots are kept from one factorisation to the next, as KLU's
 * refactorisation keeps them, and are chosen again when one has become too small. */

/* The largest multiplier, rows scaled. It costs about four digits, and is far enough above
 * 1 / PIVOT_THRESHOLD that pivots are seldom chosen again. */
static const double MOST_GROWTH = 1e4;

typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef struct {
    Pair left, right;
} Block;

typedef struct {
    int row, column; /* of a block of L. That of U has them swapped. */
} Place;

typedef struct {
    Pivots pivots;
    int sign; /* of the determinant, up to a constant, or zero without factors */
    int parity, n_blocks, n_places;
    int *of_row, *of_column; /* where each is among the blocks' rows and columns */
    int *of_cell;            /* and where each entry of the matrix is among all their numbers */
    int *starts, *row_starts, *by_rows, *where; /* `where` is work space */
    char *single;                               /* the blocks that are padded with a one */
    Place *places;                              /* column by column */
    Block *diagonal, *lower, *upper; /* in one allocation: the inverse of D, L, and U transposed */
    Pair *x;
} LU;

static int lu_create(LU *lu, int n, const int *starts, const int *rows, const int *order) {
    const size_t size = (size_t)n + 2;
    int *ints = calloc(5 * size + starts[n], sizeof *ints);
    *lu = (LU){.of_row = ints, .single = calloc(size, 1), .x = calloc(size, sizeof(Pair))};
    if (!pivots_create(&lu->pivots, n, starts, rows, order) || !ints || !lu->single || !lu->x)
        return 0;
    lu->of_column = ints + size;
    lu->starts = ints + 2 * size;
    lu->row_starts = ints + 3 * size;
    lu->where = ints + 4 * size;
    lu->of_cell = ints + 5 * size;
    return 1;
}

static void lu_free(LU *lu) {
    pivots_free(&lu->pivots);
    free(lu->of_row), free(lu->single), free(lu->x);
    free(lu->places), free(lu->by_rows), free(lu->diagonal);
}

/* Gives each step its half of a block, together with the next step if the two are alike. */
static void pair_steps(LU *lu) {
    const Pivots *p = &lu->pivots;
    lu->n_blocks = 0;
    for (int step = 0; step < p->n; step++, lu->n_blocks++) {
        const int kin = kinship(p, step);
        const int paired = kin == 2 || (kin && kinship(p, step + 1) < 2);
        lu->single[lu->n_blocks] = !paired;
        lu->of_column[p->order[step]] = 2 * lu->n_blocks;
        if (paired)
            lu->of_column[p->order[++step]] = 2 * lu->n_blocks + 1;
    }
    for (int row = 0; row < p->n; row++)
        lu->of_row[row] = lu->of_column[p->order[p->step_of_row[row]]];
}

/* The pattern is that of Cholesky's factor of A + A', where a row's blocks lie on the elimination
 * tree's paths from its entries up to the diagonal (Liu, 1986). Counts each column's blocks in
 * `filled`, which has room for two lists of the cells after it, and places them if there is room.
 */
static void walk_rows(LU *lu, int *filled) {
    const Pivots *p = &lu->pivots;
    int *parent = p->pending, *seen = p->seen, *cells = p->candidates;
    int *next = filled + lu->n_blocks, *other = next + p->starts[p->n];
    memset(cells, -1, lu->n_blocks * sizeof *cells);
    for (int column = 0; column < p->n; column++) {
        for (int cell = p->starts[column]; cell < p->starts[column + 1]; cell++) {
            const int i = lu->of_row[p->rows[cell]] / 2, j = lu->of_column[column] / 2;
            const int k = i > j ? i : j;
            other[cell] = i + j - k, next[cell] = cells[k], cells[k] = cell;
        }
    }
    for (int k = 0; k < lu->n_blocks; k++) {
        parent[k] = -1, seen[k] = k;
        for (int cell = cells[k]; cell >= 0; cell = next[cell]) {
            for (int i = other[cell]; seen[i] != k; i = parent[i]) {
                seen[i] = k, parent[i] = parent[i] < 0 ? k : parent[i];
                if (lu->places)
                    lu->places[lu->where[i] = filled[i]] = (Place){k, i}, lu->row_starts[k + 2]++;
                filled[i]++;
            }
            if (lu->places) /* `of_cell` has its place within the block so far */
                lu->of_cell[cell] +=
                    4 * (other[cell] == k ? k : lu->n_blocks + lu->where[other[cell]]);
        }
    }
}

/* Finds the blocks that these pivots need. Returns zero if memory is short. */
static int lay_out(LU *lu) {
    Pivots *p = &lu->pivots;
    pair_steps(lu);
    lu->parity = parity(p);
    const int n = lu->n_blocks;
    int *filled = calloc(n + 2 * (size_t)p->starts[p->n] + 1, sizeof *filled);
    free(lu->places), free(lu->by_rows), free(lu->diagonal);
    lu->places = NULL, lu->by_rows = NULL, lu->diagonal = NULL;
    if (!filled)
        return 0;
    walk_rows(lu, filled);
    for (int i = 0; i < n; i++)
        lu->starts[i + 1] = lu->starts[i] + filled[i], filled[i] = lu->starts[i];
    const int count = lu->n_places = lu->starts[n];
    lu->places = malloc((count + (size_t)1) * sizeof(Place));
    lu->by_rows = malloc((count + (size_t)1) * sizeof(int));
    lu->diagonal = malloc((n + 2 * (size_t)count + 1) * sizeof(Block));
    if (!lu->places || !lu->by_rows || !lu->diagonal)
        return free(filled), 0;
    lu->lower = lu->diagonal + n, lu->upper = lu->lower + count;
    /* A block starts in the other factor's memory, transposed, as `eliminate` wants it. */
    for (int column = 0; column < p->n; column++) {
        for (int cell = p->starts[column]; cell < p->starts[column + 1]; cell++) {
            const int i = lu->of_row[p->rows[cell]], j = lu->of_column[column];
            lu->of_cell[cell] = i / 2 > j / 2 ? 4 * count + i % 2 * 2 + j % 2 : j % 2 * 2 + i % 2;
        }
    }
    memset(lu->row_starts, 0, (n + 2) * sizeof *lu->row_starts);
    walk_rows(lu, filled);
    for (int k = 0; k < n; k++)
        lu->row_starts[k + 2] += lu->row_starts[k + 1];
    for (int e = 0; e < count; e++)
        lu->by_rows[lu->row_starts[lu->places[e].row + 1]++] = e;
    return free(filled), 1;
}

static inline Pair times(Block a, Pair x) { return a.left * x[0] + a.right * x[1]; }
static inline Block product(Block a, Block b) {
    return (Block){times(a, b.left), times(a, b.right)};
}
static inline Block transposed(Block a) {
    return (Block){{a.left[0], a.right[0]}, {a.left[1], a.right[1]}};
}
static inline void subtract(Block *from, Block b) { from->left -= b.left, from->right -= b.right; }

/* Row k of L and column k of U at a time. Returns the largest multiplier's square, or infinity. */
static double eliminate(LU *lu, const double *values) {
    const Pivots *p = &lu->pivots;
    Block *lower = lu->lower, *upper = lu->upper, *diagonal = lu->diagonal;
    const Place *places = lu->places;
    int *where = lu->where, sign = lu->parity;
    double *numbers = (double *)diagonal, growth = 0;
    memset(diagonal, 0, (lu->n_blocks + 2 * (size_t)lu->n_places) * sizeof *diagonal);
    for (int cell = 0; cell < p->starts[p->n]; cell++)
        numbers[lu->of_cell[cell]] = values[cell] * p->row_scale[p->rows[cell]];
    for (int k = 0; k < lu->n_blocks; k++) {
        const int *first = lu->by_rows + lu->row_starts[k],
                  *end = lu->by_rows + lu->row_starts[k + 1];
        Block d = diagonal[k];
        for (const int *e = first; e < end; e++)
            where[places[*e].column] = *e;
        for (const int *next = first; next < end; next++) {
            const int e = *next, i = places[e].column;
            const Block above = lower[e], beside = upper[e];
            for (int q = lu->starts[i]; q < e; q++) {
                const int target = where[places[q].row];
                subtract(lower + target, product(lower[q], above));
                subtract(upper + target, product(upper[q], beside));
            }
            const Block l = lower[e] = product(transposed(beside), diagonal[i]);
            upper[e] = transposed(product(diagonal[i], above));
            subtract(&d, product(l, above));
            const Pair squares = l.left * l.left + l.right * l.right;
            growth = squares[0] + squares[1] > growth ? squares[0] + squares[1] : growth;
        }
        const double last = d.right[1] + lu->single[k];
        const double inverse = 1 / (d.left[0] * last - d.left[1] * d.right[0]);
        if (!isfinite(inverse) || !inverse)
            return INFINITY;
        diagonal[k] =
            (Block){(Pair){last, -d.left[1]} * inverse, (Pair){-d.right[0], d.left[0]} * inverse};
        sign = inverse < 0 ? -sign : sign;
    }
    lu->sign = sign;
    return growth;
}

/* Returns zero if the matrix is singular or not finite. */
static int lu_factor(LU *lu, const double *values) {
    const double most = MOST_GROWTH * MOST_GROWTH;
    if (lu->sign && eliminate(lu, values) <= most)
        return 1;
    /* A step's size changes the rows' scales, and with new ones the pivots may still do. */
    if (scale_rows(&lu->pivots, values)) {
        if (lu->sign && eliminate(lu, values) <= most)
            return 1;
        if (choose_pivots(&lu->pivots, values) && lay_out(lu) && isfinite(eliminate(lu, values)))
            return 1;
    }
    return lu->sign = 0;
}

/* Solves in place. A column has few blocks, so one loop over all of them saves the processor a
 * mispredicted branch in each. */
static void lu_solve(const LU *lu, double *b) {
    const Place *places = lu->places;
    const Block *lower = lu->lower, *upper = lu->upper, *diagonal = lu->diagonal;
    const int n = lu->pivots.n, count = lu->n_places, n_blocks = lu->n_blocks;
    Pair *x = lu->x;
    double *numbers = (double *)x;
    memset(x, 0, n_blocks * sizeof *x);
    for (int row = 0; row < n; row++)
        numbers[lu->of_row[row]] = b[row] * lu->pivots.row_scale[row];
    for (int e = 0; e < count; e++)
        x[places[e].row] -= times(lower[e], x[places[e].column]);
    for (int k = 0; k < n_blocks; k++)
        x[k] = times(diagonal[k], x[k]);
    for (int e = count - 1; e >= 0; e--) {
        const Pair known = x[places[e].row], a = upper[e].left * known, c = upper[e].right * known;
        x[places[e].column] -= (Pair){a[0], c[0]} + (Pair){a[1], c[1]};
    }
    for (int column = 0; column < n; column++)
        b[column] = numbers[lu->of_column[column]];
}
