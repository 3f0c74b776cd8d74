/* FMI 2.0: saving and restoring an instance. A saved state is a copy of its State block. */

static fmi2Status duplicate(Instance *s, const void *block, fmi2FMUstate *saved) {
    if (!*saved && !(*saved = malloc(s->state_size)))
        return FAIL(s, "out of memory");
    memcpy(*saved, block, s->state_size);
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    ENTER(ANY_MODE);
    return duplicate(s, s->state, saved);
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved) {
    ENTER(ANY_MODE);
    if (!saved || memcmp(saved, s->state->guid, GUID_LENGTH))
        return FAIL(s, "the state is not one of this FMU");
    memcpy(s->state, saved, s->state_size);
    list_moving_inputs(s);
    forget_results(s);
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    ENTER(ANY_MODE);
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size) {
    ENTER(ANY_MODE);
    (void)saved;
    *size = s->state_size;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[],
                                 size_t size) {
    ENTER(ANY_MODE);
    if (!saved || size < s->state_size)
        return FAIL(s, "there is no state, or too little room for it");
    memcpy(bytes, saved, s->state_size);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *saved) {
    ENTER(ANY_MODE);
    if (size != s->state_size || memcmp(bytes, s->state->guid, GUID_LENGTH))
        return FAIL(s, "the bytes are no state of this FMU");
    *saved = NULL;
    return duplicate(s, bytes, saved);
}
