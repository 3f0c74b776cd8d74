/* The inputs' time series: a Taylor polynomial from the derivatives that the master gave. */

/* The polynomial's derivative of the given order, `elapsed` after its expansion point. */
static double polynomial_at(const Instance *s, int k, int order, double elapsed) {
    double value = 0;
    for (int n = INPUT_ORDERS; n >= order; n--)
        value = s->taylor[n][k] + value * elapsed / (n - order + 1);
    return value;
}

static int is_moving(const Instance *s, int k) {
    return s->taylor[1][k] || s->taylor[2][k] || s->taylor[3][k];
}

static void list_moving_inputs(Instance *s) {
    s->n_moving = 0;
    for (int k = 0; k < s->model.n_known; k++)
        if (is_moving(s, k))
            s->moving[s->n_moving++] = k;
}

static void move_inputs(Instance *s, double t) {
    const double elapsed = t - s->state->expansion_time;
    for (int i = 0; i < s->n_moving; i++) {
        const int k = s->moving[i], straight = !s->taylor[2][k] && !s->taylor[3][k];
        s->known[k] = straight ? s->taylor[0][k] + s->taylor[1][k] * elapsed /* without dividing */
                               : polynomial_at(s, k, 0, elapsed);
    }
}

/* Expands the polynomials about the present time, so that their terms can be replaced. */
static void expand_inputs_here(Instance *s) {
    const double elapsed = s->state->time - s->state->expansion_time;
    for (int i = 0; elapsed && i < s->n_moving; i++) {
        const int k = s->moving[i];
        s->taylor[0][k] = s->known[k];
        for (int order = 1; order < INPUT_ORDERS; order++)
            s->taylor[order][k] = polynomial_at(s, k, order, elapsed);
    }
    s->state->expansion_time = s->state->time;
}

/* A value that only confirms the polynomial, to within rounding, lets the solver carry on. */
static void set_known(Instance *s, int k, double value) {
    const double rounding = /* of the value, and of the time at which the master computed it */
        4 * DBL_EPSILON * (fabs(value) + fabs(s->taylor[1][k] * s->state->time));
    if (fabs(value - s->known[k]) > (s->taylor[1][k] ? rounding : 0)) {
        expand_inputs_here(s);
        note_jump(s);
    }
    s->known[k] = value;
    if (s->state->time == s->state->expansion_time)
        s->taylor[0][k] = value;
}

static void set_input_derivative(Instance *s, int k, int order, double value) {
    if (value == polynomial_at(s, k, order, s->state->time - s->state->expansion_time))
        return;
    expand_inputs_here(s);
    s->taylor[0][k] = s->known[k];
    s->taylor[order][k] = value;
    s->state->must_restart = 1;
}
