/* Calls the same FMI 2.0 functions on many Co-Simulation instances, which may be of any FMUs.
 *
 * Each function stops at the first instance that gives neither OK nor a warning, and returns
 * whether all went well. Values lie end to end, in the order of the members. */

#include <math.h>
#include <stddef.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

enum { WARNING = 1 }; /* an fmi2Status */

/* Every field is one word, as ensemble.py fills them. */
typedef struct {
    void **instance; /* it points to NULL once the instance is freed */
    void **saved;
    const unsigned *inputs, *outputs;
    size_t n_inputs, n_outputs;
    int (*save)(void *, void **);
    int (*restore)(void *, void *);
    int (*set)(void *, const unsigned *, size_t, const double *);
    int (*set_slopes)(void *, const unsigned *, size_t, const int *, const double *);
    int (*step)(void *, double, double, int);
    int (*get)(void *, const unsigned *, size_t, double *);
} Member;

#define CALL(m, function, ...)                                                                     \
    (*m->instance && (unsigned)m->function(*m->instance, __VA_ARGS__) <= WARNING)

EXPORT int save(const Member *members, size_t count) {
    for (const Member *m = members; m < members + count; m++)
        if (!CALL(m, save, m->saved))
            return 0;
    return 1;
}

/* This one goes on after a failure, so that no other instance is left ahead. */
EXPORT int restore(const Member *members, size_t count) {
    int sound = 1;
    for (const Member *m = members; m < members + count; m++)
        sound &= CALL(m, restore, *m->saved);
    return sound;
}

static int get(const Member *m, double *outputs) {
    int sound = CALL(m, get, m->outputs, m->n_outputs, outputs);
    for (size_t k = 0; k < m->n_outputs; k++)
        sound &= isfinite(outputs[k]) != 0;
    return sound;
}

/* With h = 0, the inputs are set and the outputs read, and no step is taken. */
EXPORT int step(const Member *members, size_t count, double time, double h, const double *values,
                const int *orders, const double *slopes, double *outputs) {
    for (const Member *m = members; m < members + count; m++) {
        if (!CALL(m, set, m->inputs, m->n_inputs, values))
            return 0;
        if (h && !(CALL(m, set_slopes, m->inputs, m->n_inputs, orders, slopes) &&
                   CALL(m, step, time, h, 0)))
            return 0;
        if (!get(m, outputs))
            return 0;
        values += m->n_inputs, slopes += m->n_inputs, outputs += m->n_outputs;
    }
    return 1;
}
