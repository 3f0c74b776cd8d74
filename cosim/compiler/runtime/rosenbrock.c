/* The Co-Simulation solver: Rodas5P (G. Steinebach, BIT Numerical Mathematics 63, 2023), a linearly
 * implicit, stiffly accurate method of order five for M w' = f(t, w), with one factorisation a
 * step.
 *
 *   (M / (h gamma) - J) k_i = f(t + c_i h, w + sum a_ij k_j) + M sum C_ij k_j / h + h d_i df/dt
 *
 * While the inputs follow their polynomials, a step may pass over communication points, which are
 * then read from its interpolant of order four. */

/* clang-format off */
static const double GAMMA = 0.21193756319429014;
static const double RODAS_A[STAGES + 1][STAGES] = { /* the last row gives the new solution */
    {0},
    {3.0},
    {2.849394379747939, 0.45842242204463923},
    {-6.954028509809101, 2.489845061869568, -10.358996098473584},
    {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
#define SIXTH -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, \
              0.030198172008377946
    {SIXTH}, {SIXTH, 1}, {SIXTH, 1, 1}, {SIXTH, 1, 1, 1}};
static const double RODAS_C[STAGES][STAGES] = {
    {0},
    {-14.155112264123755},
    {-17.97296035885952, -2.859693295451294},
    {147.12150275711716, -1.41221402718213, 71.68940251302358},
    {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
    {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471},
    {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662},
    {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627}};
static const double RODAS_TIMES[STAGES] = {
    0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1};
static const double RODAS_D[STAGES] = {
    0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
    2.325825639765069, 0, 0, 0};
static const double RODAS_DENSE[DENSE_TERMS][STAGES] = {
    {25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493},
    {-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372},
    {11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722}};
/* clang-format on */

/* result[0..n) = base + factor sum weights[j] k_j over the first `count` stages; base may be NULL.
 */
static void combine(const Instance *s, double *result, const double *base, const double *weights,
                    double factor, int count, int n) {
    double scaled[STAGES];
    for (int j = 0; j < count; j++)
        scaled[j] = factor * weights[j];
    int i = 0;
    for (; i + 8 <= n; i += 8) { /* four sums at a time, so that none waits for its last term */
        Pair a = {0}, b = {0}, c = {0}, d = {0};
        for (int j = 0; j < count; j++) {
            const Pair *k = (const Pair *)(s->stages[j] + i);
            a += scaled[j] * k[0], b += scaled[j] * k[1];
            c += scaled[j] * k[2], d += scaled[j] * k[3];
        }
        Pair *to = (Pair *)(result + i);
        const Pair zeros[4] = {{0}}, *from = base ? (const Pair *)(base + i) : zeros;
        to[0] = from[0] + a, to[1] = from[1] + b, to[2] = from[2] + c, to[3] = from[3] + d;
    }
    for (; i < n; i++) {
        double sum = 0;
        for (int j = 0; j < count; j++)
            sum += scaled[j] * s->stages[j][i];
        result[i] = (base ? base[i] : 0) + sum;
    }
}

/* w[i] at the fraction theta of the step from w_from to w_to. */
static inline double interpolated(const Instance *s, int i, double theta) {
    const double bend = s->dense[0][i] + theta * (s->dense[1][i] + theta * s->dense[2][i]);
    return s->w_from[i] + theta * (s->w_to[i] - s->w_from[i] + (1 - theta) * bend);
}

static void interpolate(const Instance *s, double theta, double *restrict w) {
    for (int i = 0; i < s->model.n_w; i++)
        w[i] = interpolated(s, i, theta);
}

static void evaluate_at(Instance *s, int which, double t, const double *w, double *result) {
    t = fmin(t, s->state->before_instant); /* a step that ends at a time event must not feel it */
    move_inputs(s, t);
    model_evaluate(&s->model, which, t, w, s->known, result);
}

/* Evaluates what every try of a step from (t, w_from) shares. */
static void prepare_step(Instance *s, double t) {
    const Model *m = &s->model;
    evaluate_at(s, F, t, s->w_from, s->f_start);
    model_evaluate(m, DF, t, s->w_from, s->known, s->df);
    model_evaluate(m, CROSSINGS, t, s->w_from, s->known, s->crossings_from);
    memset(s->f_by_time, 0, m->n_w * sizeof *s->f_by_time);
    if (!s->n_moving && !m->timed)
        return;
    memset(s->direction, 0, (m->n_w + m->n_known) * sizeof *s->direction);
    s->direction[m->n_w + m->n_known] = 1;
    for (int i = 0; i < s->n_moving; i++)
        s->direction[m->n_w + s->moving[i]] =
            polynomial_at(s, s->moving[i], 1, t - s->state->expansion_time);
    for (int k = 0; k < m->df.count; k++)
        if (s->direction[m->df.columns[k]] && isfinite(s->df[k]))
            s->f_by_time[m->df.rows[k]] += s->df[k] * s->direction[m->df.columns[k]];
}

/* The interpolant's error in mid-step, from its defect f - M w'. The embedded estimate cannot see
 * it in stiff and algebraic unknowns, which are nearly exact at the end of any step. */
static double interpolation_error(Instance *s, double t, double h) {
    interpolate(s, 0.5, s->trial);
    evaluate_at(s, F, t + h / 2, s->trial, s->correction);
    for (int i = 0; i < s->model.n_x; i++)
        s->correction[i] -= (s->w_to[i] - s->w_from[i] + (s->dense[1][i] + s->dense[2][i]) / 4) / h;
    lu_solve(&s->step_lu, s->correction);
    return scaled_norm(s, s->correction, s->trial);
}

/* Fills w_to and the interpolant. Returns the error in units of the tolerance. */
static double try_step(Instance *s, double t, double h) {
    const int n_x = s->model.n_x, n_w = s->model.n_w;
    fill_cells(s, 1 / (h * GAMMA), 1);
    if (!lu_factor(&s->step_lu, s->cells))
        return INFINITY;
    for (int stage = 0; stage < STAGES; stage++) {
        double *k = s->stages[stage];
        if (stage == 0) {
            copy(k, s->f_start, n_w);
        } else {
            combine(s, s->trial, s->w_from, RODAS_A[stage], 1, stage, n_w);
            evaluate_at(s, F, t + RODAS_TIMES[stage] * h, s->trial, k);
            combine(s, k, k, RODAS_C[stage], 1 / h, stage, n_x);
        }
        for (int i = 0; RODAS_D[stage] && (s->n_moving || s->model.timed) && i < n_w; i++)
            k[i] += h * RODAS_D[stage] * s->f_by_time[i];
        lu_solve(&s->step_lu, k);
        hold_discrete_states(&s->model, k);
    }
    combine(s, s->w_to, s->w_from, RODAS_A[STAGES], 1, STAGES, n_w);
    const double error = scaled_norm(s, s->stages[STAGES - 1], s->w_to) / s->state->tolerance;
    if (error > 1)
        return error;
    for (int term = 0; term < DENSE_TERMS; term++)
        combine(s, s->dense[term], NULL, RODAS_DENSE[term], 1, STAGES, n_w);
    return fmax(error, interpolation_error(s, t, h) / s->state->tolerance);
}
