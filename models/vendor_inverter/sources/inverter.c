/* A stand-in for a vendor's grid-forming inverter, as an FMI 2.0 Co-Simulation FMU.
 *
 * It is plain droop in SI units, and knows nothing of the secondary control's betas:
 *
 *   Tp p' = p_meas - p      f = f_nom - kp p              theta' = 2 pi (f - f_nom)
 *   Tq q' = q_meas - q      e_ref = e_nom - kq q + dv_ref
 *   Tv e' = e_ref - e       (the inner voltage loop, with e_ref limited to e_max)
 *
 * Like many real FMUs, it cannot roll back, holds its inputs through a step, and wraps its angle.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

#define GUID "{6f1c2f0e-7b0a-4c55-9d53-1b7e40a2c961}"
#define TWO_PI 6.283185307179586
#define LONGEST_STEP 2.5e-4

/* The value references of modelDescription.xml. */
enum { P_MEAS, Q_MEAS, DV_REF, E_RMS, F_HZ, THETA, E_NOM, E_MAX, F_NOM, KP, KQ, TP, TQ, TV, COUNT };

typedef struct {
  double v[COUNT];
  double p, q; /* the filtered powers */
  fmi2CallbackFunctions callbacks;
} Inverter;

static fmi2Status fail(const Inverter *m, const char *why) {
  m->callbacks.logger(m->callbacks.componentEnvironment, "inverter", fmi2Error, "error", "%s", why);
  return fmi2Error;
}

static double voltage_reference(const Inverter *m) {
  const double *v = m->v;
  return fmax(0, fmin(v[E_MAX], v[E_NOM] - v[KQ] * m->q + v[DV_REF]));
}

/* The exact step of a first-order lag whose input is constant. */
static double lag(double state, double input, double time_constant, double h) {
  return input + (state - input) * exp(-h / time_constant);
}

static void advance(Inverter *m, double h) {
  double *v = m->v;
  const double p_before = m->p, reference_before = voltage_reference(m);
  m->p = lag(m->p, v[P_MEAS], v[TP], h);
  m->q = lag(m->q, v[Q_MEAS], v[TQ], h);
  const double energy = v[P_MEAS] * h - v[TP] * (m->p - p_before);
  v[THETA] = remainder(v[THETA] - TWO_PI * v[KP] * energy, TWO_PI);
  v[F_HZ] = v[F_NOM] - v[KP] * m->p;
  v[E_RMS] = lag(v[E_RMS], (reference_before + voltage_reference(m)) / 2, v[TV], h);
}

static void start_unloaded(Inverter *m) {
  m->v[E_RMS] = voltage_reference(m);
  m->v[F_HZ] = m->v[F_NOM];
}

fmi2Status fmi2Reset(fmi2Component c) {
  static const double starts[COUNT] = {
      [E_NOM] = 480, [E_MAX] = 576, [F_NOM] = 60, [KP] = 3.183098861837907e-7,
      [KQ] = 2.4e-5, [TP] = 0.1,    [TQ] = 1,     [TV] = 0.005,
  };
  Inverter *m = c;
  memcpy(m->v, starts, sizeof starts);
  m->p = m->q = 0;
  start_unloaded(m);
  return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
  if (type != fmi2CoSimulation || !guid || strcmp(guid, GUID) || !callbacks) return NULL;
  Inverter *m = calloc(1, sizeof *m);
  if (!m) return NULL;
  memcpy(&m->callbacks, callbacks, sizeof *callbacks);
  fmi2Reset(m);
  return m;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
  Inverter *m = c;
  if (!(m->v[TP] > 0 && m->v[TQ] > 0 && m->v[TV] > 0))
    return fail(m, "Tp, Tq and Tv must be positive");
  start_unloaded(m);
  return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real h, fmi2Boolean final) {
  if (!(h > 0)) return fail(c, "a step must be positive");
  const double pieces = ceil(h / LONGEST_STEP);
  for (double i = 0; i < pieces; i++) advance(c, h / pieces);
  return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real x[]) {
  for (size_t i = 0; i < n; i++) {
    if (vr[i] >= COUNT) return fail(c, "no such variable");
    x[i] = ((Inverter *)c)->v[vr[i]];
  }
  return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                       const fmi2Real x[]) {
  for (size_t i = 0; i < n; i++) {
    if (vr[i] >= COUNT) return fail(c, "no such variable");
    ((Inverter *)c)->v[vr[i]] = x[i];
  }
  return fmi2OK;
}

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }
void fmi2FreeInstance(fmi2Component c) { free(c); }

/* The standard asks for every function, also those that this FMU has no use for. */
typedef const fmi2ValueReference *Refs;
#define NOTHING_TO_DO(name, ...) \
  fmi2Status name(__VA_ARGS__) { return fmi2OK; }
#define UNSUPPORTED(name, ...) \
  fmi2Status name(fmi2Component c, __VA_ARGS__) { return fail(c, #name " is not supported"); }
#define NO_VARIABLES(name, Type)                                  \
  fmi2Status name(fmi2Component c, Refs vr, size_t n, Type x[]) { \
    return n ? fail(c, "no such variable") : fmi2OK;              \
  }

NOTHING_TO_DO(fmi2SetDebugLogging, fmi2Component c, fmi2Boolean on, size_t n, const fmi2String s[])
NOTHING_TO_DO(fmi2SetupExperiment, fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
              fmi2Real start, fmi2Boolean has_stop, fmi2Real stop)
NOTHING_TO_DO(fmi2EnterInitializationMode, fmi2Component c)
NOTHING_TO_DO(fmi2Terminate, fmi2Component c)
NOTHING_TO_DO(fmi2CancelStep, fmi2Component c)
NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2GetBoolean, fmi2Boolean)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_VARIABLES(fmi2SetString, const fmi2String)
UNSUPPORTED(fmi2GetFMUstate, fmi2FMUstate *s)
UNSUPPORTED(fmi2SetFMUstate, fmi2FMUstate s)
UNSUPPORTED(fmi2FreeFMUstate, fmi2FMUstate *s)
UNSUPPORTED(fmi2SerializedFMUstateSize, fmi2FMUstate s, size_t *size)
UNSUPPORTED(fmi2SerializeFMUstate, fmi2FMUstate s, fmi2Byte bytes[], size_t size)
UNSUPPORTED(fmi2DeSerializeFMUstate, const fmi2Byte bytes[], size_t size, fmi2FMUstate *s)
UNSUPPORTED(fmi2GetDirectionalDerivative, Refs y, size_t ny, Refs u, size_t nu, const fmi2Real du[],
            fmi2Real dy[])
UNSUPPORTED(fmi2SetRealInputDerivatives, Refs vr, size_t n, const fmi2Integer k[],
            const fmi2Real x[])
UNSUPPORTED(fmi2GetRealOutputDerivatives, Refs vr, size_t n, const fmi2Integer k[], fmi2Real x[])
UNSUPPORTED(fmi2GetStatus, const fmi2StatusKind kind, fmi2Status *x)
UNSUPPORTED(fmi2GetRealStatus, const fmi2StatusKind kind, fmi2Real *x)
UNSUPPORTED(fmi2GetIntegerStatus, const fmi2StatusKind kind, fmi2Integer *x)
UNSUPPORTED(fmi2GetBooleanStatus, const fmi2StatusKind kind, fmi2Boolean *x)
UNSUPPORTED(fmi2GetStringStatus, const fmi2StatusKind kind, fmi2String *x)
