/* FMI 2.0 for Model Exchange. The importer sees an ODE: each evaluation solves the algebraic part.
 */

#define REQUIRE_SIZE(given, expected)                                                              \
    if ((given) != (size_t)(expected))                                                             \
    return FAIL(s, "%s needs %d values", __func__, expected)

fmi2Status fmi2EnterEventMode(fmi2Component c) {
    ENTER_AS(fmi2ModelExchange, EVENT_MODE | CONTINUOUS_MODE);
    s->state->mode = EVENT_MODE;
    return fmi2OK;
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    ENTER_AS(fmi2ModelExchange, EVENT_MODE);
    memset(info, 0, sizeof *info);
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) {
    ENTER_AS(fmi2ModelExchange, EVENT_MODE);
    s->state->mode = CONTINUOUS_MODE;
    return fmi2OK;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback,
                                       fmi2Boolean *enter_event_mode, fmi2Boolean *terminate) {
    ENTER_AS(fmi2ModelExchange, CONTINUOUS_MODE);
    (void)no_rollback;
    *enter_event_mode = *terminate = fmi2False;
    return fmi2OK;
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) {
    ENTER_AS(fmi2ModelExchange, EVENT_MODE | CONTINUOUS_MODE);
    if (time != s->state->time)
        note_jump(s);
    s->state->time = time;
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t count) {
    ENTER_AS(fmi2ModelExchange, CONTINUOUS_MODE);
    REQUIRE_SIZE(count, s->model.n_x);
    if (count)
        copy(s->w, x, s->model.n_x);
    note_jump(s);
    return fmi2OK;
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real derivatives[], size_t count) {
    ENTER_AS(fmi2ModelExchange, READABLE);
    REQUIRE_SIZE(count, s->model.n_x);
    const fmi2Status status = update(s, F);
    if (count)
        copy(derivatives, s->f, s->model.n_x);
    return status;
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t count) {
    ENTER_AS(fmi2ModelExchange, READABLE);
    REQUIRE_SIZE(count, s->model.n_crossings);
    const fmi2Status status = update(s, CROSSINGS);
    if (count)
        model_evaluate(&s->model, CROSSINGS, s->state->time, s->w, s->known, indicators);
    /* FMI asks for indicators that do not rest at zero, which counts as not positive. */
    for (size_t k = 0; k < count; k++)
        indicators[k] = indicators[k] ? indicators[k] : -DBL_EPSILON;
    return status;
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t count) {
    ENTER_AS(fmi2ModelExchange, READABLE);
    REQUIRE_SIZE(count, s->model.n_x);
    refresh_parameters(s);
    if (count)
        copy(x, s->w, s->model.n_x);
    return fmi2OK;
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t count) {
    ENTER_AS(fmi2ModelExchange, ANY_MODE);
    REQUIRE_SIZE(count, s->model.n_x);
    refresh_parameters(s);
    if (count)
        copy(nominals, s->nominal, s->model.n_x);
    return fmi2OK;
}
