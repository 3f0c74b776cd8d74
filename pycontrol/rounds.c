/* The voltage problem and the price form of dispatch, compiled, for a small group of agents on a
 * perfect channel with no deadline. It is voltage.py, dispatch.py, admm.py, consensus.py and
 * perfect.py step for step, and they have the reasons. An array has an entry for each agent, and
 * agents learn of each other only through `agree` and `maximum`. */

#include <float.h>
#include <math.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define AGENTS(i) for (int i = 0; i < s->size; i++)
#define UNITS(k, i) for (int k = 0, i; k < s->n_units && (i = s->agents[k], 1); k++)

enum { MOST = 128 };
enum { CONVERGED, INFEASIBLE, ABOVE_CAPACITY, BELOW_CAPACITY, UNCONVERGED };
static const double RELATIVE_ACCURACY = 1e-4;
typedef double Row[MOST];

typedef struct {
    Row last[2], remainder[2];
    double mean[2], wear[2];
} Averager;

typedef struct {
    /* compiled.py mirrors this part. */
    const double *epoch; /* W^D, a row for each sender */
    const int *agents;   /* of the units */
    const double *data;  /* a row of n_units for each datum, then the agents' shares */
    double *output;
    long long rounds, iterations, max_iterations;
    int size, n_units, diameter;
    double fixed_penalty, asked_tolerance, tolerance, residual, y, common_u;

    Averager averager;
    Row multiplier, penalty, total, datum; /* the datum is alpha, or the share */
    double accuracy[2], force, weight, low, high;
    int warm, stalled, at_capacity, plateaus;
    Row p_min, p_max, a, b, leaves, reaches, piece, up, down, power;
    double below, above, shortfall;
} Solver;

EXPORT size_t solver_size(void) { return sizeof(Solver); }

/* As in NumPy, a NaN spreads. */
static double larger(double a, double b) { return a > b || isnan(a) ? a : b; }
static double smaller(double a, double b) { return a < b || isnan(a) ? a : b; }
static double clip(double x, double low, double high) { return smaller(larger(x, low), high); }
static const double *datum(const Solver *s, int row) { return s->data + row * s->n_units; }

static double maximum(const double *values, int count, double sign) {
    double peak = -INFINITY;
    for (int i = 0; i < count; i++)
        peak = larger(peak, sign * values[i]);
    return peak;
}

/* Push-sum on two rows and their weight, until an epoch's spread meets the accuracy. */
static void agree(Solver *s, Row mass[3], const double origin[2], const double absolute[2],
                  double relative, double middle[2], double reach[2]) {
    for (long long rounds = s->diameter;; rounds += s->diameter) {
        int wide = 0;
        for (int r = 0; r < 2; r++) {
            Row ratio;
            AGENTS(i) ratio[i] = mass[r][i] / mass[2][i];
            const double low = -maximum(ratio, s->size, -1), high = maximum(ratio, s->size, 1);
            if (rounds == s->diameter)
                reach[r] = larger(high, -low);
            const double allowed = larger(absolute[r], relative * fabs(origin[r] + low));
            wide |= high - low > larger(allowed, reach[r] * (16 * DBL_EPSILON * rounds));
            middle[r] = (low + high) / 2;
        }
        if (!wide) {
            s->rounds += rounds;
            return;
        }
        Row next[3];
        AGENTS(i) next[0][i] = next[1][i] = next[2][i] = 0;
        AGENTS(sender) {
            const double *share = s->epoch + sender * s->size;
            AGENTS(i) for (int r = 0; r < 3; r++) next[r][i] += mass[r][sender] * share[i];
        }
        for (int r = 0; r < 3; r++)
            memcpy(mass[r], next[r], s->size * sizeof(double));
    }
}

static void average(Solver *s, Averager *v, const double *first, const double *second,
                    const double absolute[2], double relative) {
    const double *values[2] = {first, second}, worn = 8 * DBL_EPSILON;
    if (!(worn * v->wear[0] <= absolute[0] && worn * v->wear[1] <= absolute[1]))
        memset(v, 0, sizeof *v);
    Row mass[3];
    double change[2], reach[2] = {0};
    AGENTS(i) mass[2][i] = 1;
    for (int r = 0; r < 2; r++)
        AGENTS(i) mass[r][i] = v->remainder[r][i] + (values[r][i] - v->last[r][i]);
    agree(s, mass, v->mean, absolute, relative, change, reach);
    for (int r = 0; r < 2; r++) {
        AGENTS(i) v->remainder[r][i] = mass[r][i] - change[r] * mass[2][i];
        memcpy(v->last[r], values[r], s->size * sizeof(double));
        v->mean[r] += change[r], v->wear[r] += reach[r];
    }
}

/* The first half of an iteration, once `total` is lambda + g (x - y). */
static void exchange(Solver *s) {
    average(s, &s->averager, s->total, s->penalty, s->accuracy, RELATIVE_ACCURACY);
    s->force = s->averager.mean[0], s->weight = s->averager.mean[1];
    s->iterations++;
}

/* The second half. */
static void move(Solver *s, double y) {
    Averager *v = &s->averager;
    const double step = y - s->y;
    s->y = y;
    AGENTS(i) {
        s->multiplier[i] = s->total[i] - s->penalty[i] * step;
        v->last[0][i] -= step * v->last[1][i];
        v->remainder[0][i] -= step * v->remainder[1][i];
    }
    v->mean[0] -= step * v->mean[1], v->wear[0] += fabs(step) * v->wear[1];
}

static double weighted_mean(Solver *s, const double *u, double u_min, double span,
                            const double *weights, double least_weight) {
    Averager fresh = {0};
    Row moments = {0}, scaled = {0};
    UNITS(k, i) scaled[i] = weights[k] / least_weight, moments[i] = scaled[i] * (u[k] - u_min);
    const double each = s->tolerance / s->size;
    const double absolute[2] = {each / 2, each * (1 / larger(span, s->tolerance)) / 2};
    average(s, &fresh, moments, scaled, absolute, 0);
    return clip(fresh.mean[0] / fresh.mean[1], 0, span);
}

EXPORT int solve_voltage(Solver *s, double v_delta) {
    const double *alpha = datum(s, 0), *centre = datum(s, 1), *u = datum(s, 2);
    const int m = s->n_units;
    const double top = maximum(centre, m, 1), bottom = -maximum(centre, m, -1);
    const double u_max = maximum(u, m, 1), u_min = -maximum(u, m, -1);
    const double least_weight = -maximum(datum(s, 3), m, -1), slack = -maximum(datum(s, 4), m, -1);
    const double reach = larger(maximum(alpha, m, 1), maximum(alpha, m, -1));
    s->iterations = 0, s->rounds = s->diameter;
    if (!isfinite(top - bottom + u_max - u_min - slack + reach - least_weight))
        return UNCONVERGED;
    s->tolerance = larger(s->asked_tolerance * smaller(slack, 1), 256 * DBL_EPSILON * reach);
    s->common_u = u_min;
    if (u_max > u_min)
        s->common_u += weighted_mean(s, u, u_min, u_max - u_min, datum(s, 3), least_weight);
    double low = top - v_delta, high = bottom + v_delta;
    const int empty = low > high;
    if (empty)
        low = high = (top + bottom) / 2;

    const double g = s->fixed_penalty ? s->fixed_penalty : 1;
    s->y = clip(s->warm ? s->y : s->common_u, low, high);
    UNITS(k, i) {
        if (!s->fixed_penalty)
            s->multiplier[i] = alpha[k] - s->y;
        else if (s->warm)
            s->multiplier[i] += alpha[k] - s->datum[i];
        s->datum[i] = alpha[k], s->penalty[i] = g;
    }
    s->warm = 1;
    s->accuracy[0] = s->tolerance / 4 * smaller(g, 1) / s->size;
    s->accuracy[1] = RELATIVE_ACCURACY * g / s->size;

    while (s->iterations < s->max_iterations) {
        double peak = 0;
        AGENTS(i) {
            const double gap =
                (s->datum[i] - s->multiplier[i] - s->y) * (s->penalty[i] / g / (1 + g));
            s->total[i] = s->multiplier[i] + g * gap, peak = larger(peak, fabs(gap));
        }
        exchange(s);
        s->residual = fabs(clip(s->y + g * s->force / s->weight, low, high) - s->y) + peak;
        if (s->residual <= s->tolerance)
            return empty ? INFEASIBLE : CONVERGED;
        move(s, clip(s->y + s->force / s->weight, low, high));
    }
    return UNCONVERGED;
}

static double supply(const Solver *s, int i) {
    return clip((s->y - s->b[i]) / s->a[i], s->p_min[i], s->p_max[i]);
}

static void match(Solver *s, int anew) {
    AGENTS(i) {
        const int under = s->y < s->leaves[i];
        const int over = s->y > s->reaches[i];
        const int fixed = s->p_min[i] >= s->p_max[i];
        if (anew || s->piece[i] != over - under)
            s->multiplier[i] = s->datum[i] - supply(s, i);
        s->piece[i] = over - under;
        s->penalty[i] = !(under || over || fixed) / s->a[i];
        s->up[i] = over || fixed ? INFINITY : under ? s->leaves[i] : s->reaches[i];
        s->down[i] = under || fixed ? -INFINITY : over ? s->reaches[i] : s->leaves[i];
    }
}

/* With the price measured from `origin`. Returns 0 if a datum is not finite. */
static int start_dispatch(Solver *s, double origin) {
    const double *shares = datum(s, 5);
    double floor = INFINITY, ceiling = -INFINITY, a_max = -INFINITY, guess = -INFINITY;
    Row present, sizes;
    AGENTS(i) {
        s->p_min[i] = s->p_max[i] = s->b[i] = s->leaves[i] = s->reaches[i] = present[i] = 0;
        s->a[i] = 1, sizes[i] = fabs(shares[i]);
    }
    UNITS(k, i) {
        const double p_min = s->p_min[i] = datum(s, 0)[k], p_max = s->p_max[i] = datum(s, 1)[k];
        const double a = s->a[i] = datum(s, 2)[k], b = s->b[i] = datum(s, 3)[k] - origin;
        present[i] = datum(s, 4)[k];
        floor = smaller(floor, s->leaves[i] = a * p_min + b);
        ceiling = larger(ceiling, s->reaches[i] = a * p_max + b);
        a_max = larger(a_max, a);
        if (present[i] > p_min && !(p_min >= p_max))
            guess = larger(guess, a * present[i] + b);
        sizes[i] += larger(fabs(present[i]), smaller(larger(p_max, -p_min), 1));
        if (s->fixed_penalty)
            s->penalty[i] = s->fixed_penalty;
    }
    const double size = maximum(sizes, s->size, 1);
    s->rounds += s->diameter;
    if (!isfinite(ceiling - floor + size))
        return 0;
    s->low = floor - 4 * (nextafter(fabs(floor), INFINITY) - fabs(floor));
    s->high = ceiling + 4 * (nextafter(fabs(ceiling), INFINITY) - fabs(ceiling));
    s->below = -INFINITY, s->above = INFINITY, s->plateaus = s->stalled = 0;
    s->tolerance =
        larger(s->asked_tolerance * clip(size, 1e-6, 1), 64 * DBL_EPSILON * size * s->size);
    s->accuracy[0] = s->tolerance / 4 / s->size;
    s->accuracy[1] =
        RELATIVE_ACCURACY * (s->fixed_penalty ? s->fixed_penalty : 1 / a_max) / s->size;
    s->y = clip(s->warm ? s->y : guess, s->low, s->high);
    AGENTS(i) {
        s->multiplier[i] += shares[i] - (s->warm ? s->datum[i] : present[i]);
        s->datum[i] = shares[i];
    }
    s->warm = 1;
    if (!s->fixed_penalty)
        match(s, 1);
    return 1;
}

static double bracketed(Solver *s) {
    const double price = s->y, steepest = maximum(s->penalty, s->size, 1);
    double far, corner, target;
    if (fabs(s->shortfall) <= s->tolerance)
        return price;
    if (s->shortfall > 0) {
        s->below = price, far = smaller(s->above, s->high);
        corner = smaller(-maximum(s->up, s->size, -1), far);
    } else {
        s->above = price, far = larger(s->below, s->low);
        corner = larger(maximum(s->down, s->size, 1), far);
    }
    if (steepest == 0)
        target = ++s->plateaus % 2 ? corner : (corner + far) / 2;
    else
        target = price + s->shortfall / larger(s->weight * s->size, steepest);
    target = clip(target, s->low, s->high);
    if (target == price)
        target = nextafter(price, far);
    if (!(s->below < target && target < s->above))
        target = (corner + far) / 2;
    s->stalled = !(s->below < target && target < s->above);
    return target;
}

static int iterate_dispatch(Solver *s) {
    while (s->iterations < s->max_iterations && !s->stalled) {
        double peak = 0;
        AGENTS(i) {
            const double g = s->penalty[i], surplus = s->datum[i] - s->multiplier[i];
            const double wanted = (g * (s->y - s->b[i]) + surplus) / (g * s->a[i] + 1);
            s->power[i] = clip(wanted, s->p_min[i], s->p_max[i]);
            s->total[i] = s->multiplier[i] + (surplus - s->power[i]);
            peak = larger(peak, fabs(s->power[i] - supply(s, i)));
        }
        exchange(s);
        s->shortfall = s->force * s->size;
        s->at_capacity = s->shortfall > 0 ? s->y >= s->high : s->y <= s->low;
        s->residual = larger(s->at_capacity ? 0 : fabs(s->shortfall), peak);
        if (s->residual <= s->tolerance)
            return CONVERGED;
        const double target = s->fixed_penalty ? s->y + s->force / s->weight : bracketed(s);
        move(s, clip(target, s->low, s->high));
        if (!s->fixed_penalty)
            match(s, 0);
    }
    return UNCONVERGED;
}

EXPORT int solve_dispatch(Solver *s) {
    s->iterations = s->rounds = 0;
    if (!start_dispatch(s, 0))
        return UNCONVERGED;
    int status = iterate_dispatch(s);
    if (s->stalled) {
        const double origin = s->y;
        s->y = 0;
        start_dispatch(s, origin);
        status = iterate_dispatch(s);
        s->y += origin;
    }
    const int limited = status == CONVERGED && s->at_capacity, above = s->shortfall > 0;
    UNITS(k, i) s->output[k] = limited ? (above ? s->p_max : s->p_min)[i] : s->power[i];
    if (limited && fabs(s->shortfall) > s->tolerance)
        return above ? ABOVE_CAPACITY : BELOW_CAPACITY;
    return status;
}
