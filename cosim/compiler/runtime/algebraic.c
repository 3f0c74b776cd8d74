/* The algebraic unknowns at fixed states: Newton's method, and directional derivatives. */

static const double NEWTON_TOLERANCE = 1e-11; /* below the integrator's tightest tolerances */
static const double NEWTON_NOISE = 1e-7;      /* rounding may stop the iteration below this */
static const double ANCHOR_REACH = 1e-2;      /* from this near, Newton needs two or three steps */
enum { NEWTON_ITERATIONS = 60 };              /* room for damped steps after a breaker has moved */

static const double WALK_STEP = 0.05; /* well within a current limiter's linear range */
static const double LEAP = 1;         /* further than from no voltage to the nominal one */
enum { WALK_ITERATIONS = 300 };       /* several times from zero to nominal and back */

/* cells = shift M - J, where M is one on the states' diagonal. Without `with_states`, the states'
 * rows of J are left out, so that a solve leaves the states alone. */
static void fill_cells(Instance *s, double shift, int with_states) {
    const Model *m = &s->model;
    const int first_row = with_states ? 0 : m->n_x, count = m->df.count;
    const int *cell_of_entry = m->cell_of_entry, *rows = m->df.rows;
    const double *df = s->df;
    double *cells = s->cells;
    memset(cells, 0, m->n_cells * sizeof *cells);
    for (int k = 0; k < count; k++) /* a slope may be infinite, as that of sqrt(x) at zero */
        if (cell_of_entry[k] >= 0 && rows[k] >= first_row && isfinite(df[k]))
            cells[cell_of_entry[k]] -= df[k];
    for (int i = 0; i < m->n_x; i++)
        s->cells[m->diagonal_cells[i]] += shift;
}

static int factor_algebraic(Instance *s, double t, const double *w) {
    model_evaluate(&s->model, DF, t, w, s->known, s->df);
    fill_cells(s, 1, 0);
    return lu_factor(&s->algebraic_lu, s->cells);
}

/* Turns a value of f into the change of the algebraic unknowns that cancels it. */
static void solve_algebraic_rows(Instance *s, double *f) {
    memset(f, 0, s->model.n_x * sizeof *f);
    lu_solve(&s->algebraic_lu, f);
    memset(f, 0, s->model.n_x * sizeof *f);
}

static double newton_correction(Instance *s, double t, const double *w, double *correction) {
    model_evaluate(&s->model, F, t, w, s->known, correction);
    solve_algebraic_rows(s, correction);
    return scaled_norm(s, correction, w);
}

/* The sign of the last algebraic Jacobian's determinant, up to a constant, or zero without one.
 * It changes at a fold, and so tells the upper branch of a nose curve from the lower. */
static int orientation(const Instance *s) { return s->algebraic_lu.sign; }

/* A step is damped until the next correction is smaller (the natural monotonicity test), and the
 * factors are kept while the corrections fall fiftyfold. */
static int newton(Instance *s, double t, double *w) {
    const int n = s->model.n_w;
    double *step = s->correction, *next = s->f, size = 0;
    int refactor = 1;
    for (int iteration = 0; iteration < NEWTON_ITERATIONS; iteration++) {
        if (refactor) {
            if (!factor_algebraic(s, t, w))
                return 0;
            size = newton_correction(s, t, w, step);
        }
        for (double damping = 1;; damping /= 2) {
            for (int i = 0; i < n; i++)
                s->trial[i] = w[i] + damping * step[i];
            if (size < NEWTON_TOLERANCE) {
                copy(w, s->trial, n);
                return 1;
            }
            newton_correction(s, t, s->trial, next);
            const double next_size = scaled_norm(s, next, w);
            if (next_size < (1 - damping / 4) * size) {
                refactor = damping < 1 || next_size > size / 50;
                size = next_size;
                break;
            }
            if (size < NEWTON_NOISE || damping < 1e-6)
                return size < NEWTON_NOISE;
        }
        copy(w, s->trial, n);
        copy(step, next, n);
    }
    return 0;
}

/* The global Newton method (Branin, 1972): short steps along Newton's direction, which is reversed
 * beyond a fold. It walks out of saturated limiters, and on to another branch where this one has
 * ended. Only a solution of the wanted orientation attracts it. */
static int walk(Instance *s, double t, double *w, int wanted) {
    for (int iteration = 0; iteration < WALK_ITERATIONS; iteration++) {
        if (!factor_algebraic(s, t, w))
            return 0;
        const int sense = wanted * orientation(s);
        const double size = newton_correction(s, t, w, s->correction);
        if (!isfinite(size))
            return 0;
        if (sense > 0 && size < NEWTON_NOISE)
            return newton(s, t, w);
        for (int i = 0; i < s->model.n_w; i++)
            w[i] += (sense > 0 ? fmin(1, WALK_STEP / size) : -WALK_STEP / size) * s->correction[i];
    }
    return 0;
}

/* Solves for the algebraic part of w. Newton's answer stands if it is near, and oriented as the
 * last solution was. From a saturated limiter it can leap past the physical one, to a resonance. */
static int project(Instance *s, double t, double *w) {
    const int n = s->model.n_w;
    double *guess = s->stages[0], *doubtful = s->stages[1];
    forget_results(s);
    if (n == s->model.n_x)
        return 1;
    const int wanted = orientation(s);
    copy(guess, w, n);
    const int solved = newton(s, t, w);
    for (int i = 0; i < n; i++)
        doubtful[i] = w[i] - guess[i];
    if (solved && scaled_norm(s, doubtful, guess) < LEAP && wanted * orientation(s) >= 0)
        return 1;
    copy(doubtful, w, n);
    copy(w, guess, n);
    if (wanted && walk(s, t, w, wanted))
        return 1;
    if (wanted && !solved) { /* a collapsed network is nearly linear, so come to it from below */
        memset(w + s->model.n_x, 0, (n - s->model.n_x) * sizeof *w);
        if (walk(s, t, w, wanted))
            return 1;
    }
    copy(w, solved ? doubtful : guess, n);
    s->algebraic_lu.sign = 0; /* its orientation means nothing */
    return solved;
}

/* Model Exchange importers take difference quotients with tiny increments, so the same states must
 * give the same rounding. Each solve therefore starts from an anchor, w_from, and not from the last
 * solution. The anchor follows once the solution has moved well away from it. */
static int project_repeatably(Instance *s, double t, double *w) {
    const int n_x = s->model.n_x, n = s->model.n_w;
    copy(w + n_x, s->w_from + n_x, n - n_x);
    if (!project(s, t, w))
        return 0;
    for (int i = 0; i < n; i++)
        s->trial[i] = i < n_x ? 0 : w[i] - s->w_from[i];
    if (scaled_norm(s, s->trial, w) < ANCHOR_REACH)
        return 1;
    copy(s->w_from, w, n);
    return project(s, t, w);
}

/* Completes s->direction, which holds changes of states and inputs, with the algebraic unknowns.
 * Leaves the changes of f in s->correction and of the outputs in s->y. */
static int differentiate(Instance *s) {
    const Model *m = &s->model;
    if (!s->linear_fresh) {
        if (!factor_algebraic(s, s->state->time, s->w))
            return 0;
        model_evaluate(m, DY, s->state->time, s->w, s->known, s->dy);
        s->linear_fresh = 1;
    }
    multiply(&m->df, s->df, s->direction, s->correction, m->n_w);
    solve_algebraic_rows(s, s->correction);
    copy(s->direction + m->n_x, s->correction + m->n_x, m->n_w - m->n_x);
    multiply(&m->df, s->df, s->direction, s->correction, m->n_w);
    multiply(&m->dy, s->dy, s->direction, s->y, m->n_y);
    s->y_fresh = 0;
    return 1;
}
