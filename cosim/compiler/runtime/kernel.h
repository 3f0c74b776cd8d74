/* A kernel is one compiled Modelica class, M w' = f(t, w, k), applied to all its instances. */

/* Evaluates `count` instances. `places` holds, for each, where its unknowns are in `w`. */
typedef void Loop(int count, const int *places, double t, const double *w, const double *known,
                  double *result);

typedef struct {
    Loop *loop;
    int size; /* results per instance */
} Function;

enum {
    DERIVE,    /* the derived parameters, which are the last of the knowns */
    START,     /* the start values of w, then its nominal values */
    F,         /* f, added into the result at the places of w */
    DF,        /* the Jacobian entries of f */
    Y,         /* the outputs */
    DY,        /* the Jacobian entries of the outputs */
    CROSSINGS, /* an equation switches where one passes between positive and not positive */
    FAILURES,  /* non-zero where an assertion fails */
    N_FUNCTIONS
};

typedef struct {
    int n_w, n_known;
    Function functions[N_FUNCTIONS];
    const char *const *messages; /* of the assertions */
} Kernel;

/* The sizes are constants in each loop, so the C compiler can inline and unroll its body. */
#define DEFINE_LOOP(name, n_w, n_known, size, scatter)                                             \
    static void name##_loop(int count, const int *places, double t, const double *w,               \
                            const double *known, double *result) {                                 \
        for (int i = 0; i < count; i++, places += n_w, known += n_known) {                         \
            double own[n_w + 1], values[size + 1];                                                 \
            const double *arguments[] = {&t, own, known};                                          \
            double *results[] = {scatter ? values : result + (size_t)i * size};                    \
            for (int k = 0; k < n_w; k++)                                                          \
                own[k] = w[places[k]];                                                             \
            name(arguments, results, 0, 0, 0);                                                     \
            for (int k = 0; scatter && k < size; k++)                                              \
                result[places[k]] += values[k];                                                    \
        }                                                                                          \
    }

#define DEFINE_KERNEL(c, n_w, n_known, n_derive, n_start, n_f, n_df, n_y, n_dy, n_cross, n_fail)   \
    DEFINE_LOOP(c##_derive, n_w, n_known, n_derive, 0)                                             \
    DEFINE_LOOP(c##_start, n_w, n_known, n_start, 0)                                               \
    DEFINE_LOOP(c##_f, n_w, n_known, n_f, 1)                                                       \
    DEFINE_LOOP(c##_df, n_w, n_known, n_df, 0)                                                     \
    DEFINE_LOOP(c##_y, n_w, n_known, n_y, 0)                                                       \
    DEFINE_LOOP(c##_dy, n_w, n_known, n_dy, 0)                                                     \
    DEFINE_LOOP(c##_crossings, n_w, n_known, n_cross, 0)                                           \
    DEFINE_LOOP(c##_failures, n_w, n_known, n_fail, 0)                                             \
    static const Kernel c = {n_w,                                                                  \
                             n_known,                                                              \
                             {{c##_derive_loop, n_derive},                                         \
                              {c##_start_loop, n_start},                                           \
                              {c##_f_loop, n_f},                                                   \
                              {c##_df_loop, n_df},                                                 \
                              {c##_y_loop, n_y},                                                   \
                              {c##_dy_loop, n_dy},                                                 \
                              {c##_crossings_loop, n_cross},                                       \
                              {c##_failures_loop, n_fail}},                                        \
                             c##_messages};
