/* The whole FMU as one translation unit. Only the FMI functions and extension.c's are exported. */

#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

#include "kernel.h"
#ifndef APART
#include "kernels.c" /* generated from the Modelica classes */
#endif
#include "resources.c"
#include "model.c"
#include "pivots.c"
#include "sparse_lu.c"
#include "instance.c"
#include "inputs.c"
#include "algebraic.c"
#include "events.c"
#include "rosenbrock.c"
#include "crossings.c"
#include "stepping.c"
#include "fmi_lifecycle.c"
#include "fmi_variables.c"
#include "fmi_state.c"
#include "fmi_cosimulation.c"
#include "fmi_model_exchange.c"
#ifndef FMI2_FUNCTION_PREFIX /* its names have no prefix, and only our own master calls them */
#include "extension.c"
#endif
