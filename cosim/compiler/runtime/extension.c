/* Beyond FMI: access to the sparse system M w' = f(t, w, k) itself.
 *
 * FMI shows only the states, whose Jacobian is dense in a network. With these functions, a steady
 * state or a linearisation costs time in proportion to the network's size. */

FMI2_Export fmi2Status vppGetUnknowns(fmi2Component c, double w[]) {
    ENTER(ANY_MODE);
    refresh_parameters(s);
    copy(w, s->w, s->model.n_w);
    return fmi2OK;
}

/* Sets the states, and the guesses from which the algebraic unknowns are solved. */
FMI2_Export fmi2Status vppSetUnknowns(fmi2Component c, const double w[]) {
    ENTER(WRITABLE);
    copy(s->w, w, s->model.n_w);
    for (int i = 0; i < s->model.n_w; i++)
        s->given[i] = 1;
    note_jump(s);
    return fmi2OK;
}

/* f, y and the entries of their Jacobians at any w, with the present inputs. Nothing is solved, and
 * sampled states have their continuous stand-ins. */
FMI2_Export fmi2Status vppEvaluate(fmi2Component c, const double w[], double f[], double y[],
                                   double df[], double dy[]) {
    ENTER(ANY_MODE);
    const int functions[] = {F, Y, DF, DY};
    double *results[] = {f, y, df, dy};
    refresh_parameters(s);
    set_flag(s, APPROXIMATE, 1);
    for (int k = 0; k < 4; k++)
        model_evaluate(&s->model, functions[k], s->state->time, w, s->known, results[k]);
    set_flag(s, APPROXIMATE, 0);
    return fmi2OK;
}

/* Gives the states in w the values that their initial equations have at w. */
FMI2_Export fmi2Status vppInitial(fmi2Component c, double w[]) {
    ENTER(STARTING);
    refresh_parameters(s);
    set_flag(s, APPROXIMATE, 1);
    apply(s, INITIAL, CONTINUOUS | DISCRETE, s->state->time, w);
    set_flag(s, APPROXIMATE, 0);
    return fmi2OK;
}

/* The same for one instance of a kernel alone, at its own unknowns and with its present knowns. */
FMI2_Export fmi2Status vppEvaluateComponent(fmi2Component c, int kernel, int instance,
                                            const double w[], double f[], double y[], double df[],
                                            double dy[]) {
    ENTER(ANY_MODE);
    const int functions[] = {F, Y, DF, DY};
    double *results[] = {f, y, df, dy};
    refresh_parameters(s);
    for (const Group *g = s->model.groups; g < s->model.groups + s->model.n_groups; g++) {
        if (g->number != kernel || instance >= g->count)
            continue;
        const double *known = s->known + g->first_known + instance * g->kernel->n_known;
        int places[g->kernel->n_w + 1];
        for (int k = 0; k < g->kernel->n_w; k++)
            places[k] = k, f[k] = 0;
        set_flag(s, APPROXIMATE, 1);
        for (int k = 0; k < 4; k++)
            if (g->kernel->functions[functions[k]].size)
                g->kernel->functions[functions[k]].loop(1, places, s->state->time, w, known,
                                                        results[k]);
        set_flag(s, APPROXIMATE, 0);
        return fmi2OK;
    }
    return FAIL(s, "the kernel %d has no instance %d", kernel, instance);
}

/* The factors of another matrix by the unknowns, or NULL if it is singular. */
FMI2_Export void *vppFactorise(fmi2Component c, const int starts[], const int rows[],
                               const double values[]) {
    const Model *m = &((Instance *)c)->model;
    LU *lu = malloc(sizeof *lu);
    if (lu && !(lu_create(lu, m->n_w, starts, rows, m->order) && lu_factor(lu, values)))
        lu_free(lu), free(lu), lu = NULL;
    return lu;
}

FMI2_Export void vppSolve(void *factors, double b[]) { lu_solve(factors, b); }

FMI2_Export void vppFreeFactors(void *factors) { lu_free(factors), free(factors); }
