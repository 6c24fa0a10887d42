@ORIGIN@
/*
 * FMI 2.0 co-simulation around @IDENTIFIER@.c. A communication step is one cell_step.
 *
 * As the standard asks of sources, the functions carry the model identifier as a prefix, and
 * fmi2Functions.h comes from the importing tool. For a shared library define DISABLE_PREFIX, or
 * FMU_STANDALONE, which also does without that header.
 */
#include "cell.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#ifndef FMU_STANDALONE
#if !defined FMI2_FUNCTION_PREFIX && !defined FMI2_OVERRIDE_FUNCTION_PREFIX && !defined DISABLE_PREFIX
#define FMI2_FUNCTION_PREFIX @IDENTIFIER@_
#endif
#include "fmi2Functions.h"
#else
#if defined _WIN32 || defined __CYGWIN__
#define FMI2_Export __declspec(dllexport)
#else
#define FMI2_Export __attribute__((visibility("default")))
#endif
typedef void *fmi2Component, *fmi2ComponentEnvironment, *fmi2FMUstate;
typedef unsigned int fmi2ValueReference;
typedef double fmi2Real;
typedef int fmi2Integer, fmi2Boolean;
typedef char fmi2Byte;
typedef const char *fmi2String;
typedef enum { fmi2OK, fmi2Warning, fmi2Discard, fmi2Error, fmi2Fatal, fmi2Pending } fmi2Status;
typedef enum { fmi2ModelExchange, fmi2CoSimulation } fmi2Type;
typedef enum { fmi2DoStepStatus, fmi2PendingStatus, fmi2LastSuccessfulTime, fmi2Terminated } fmi2StatusKind;
typedef struct {
    void (*logger)(fmi2ComponentEnvironment, fmi2String, fmi2Status, fmi2String, fmi2String, ...);
    void *(*allocateMemory)(size_t, size_t);
    void (*freeMemory)(void *);
    void (*stepFinished)(fmi2ComponentEnvironment, fmi2Status);
    fmi2ComponentEnvironment componentEnvironment;
} fmi2CallbackFunctions;
#endif

#define GUID "@GUID@"

/* The value references of modelDescription.xml. */
enum { CURRENT, TEMPERATURE, SOC0, VOLTAGE, SOC, HEAT, CELL_TEMPERATURE, SELF_HEATING };

/* What fmi2GetFMUstate saves. */
typedef struct {
    cell_state cell;
    fmi2Real current_a, temperature_c, soc0, voltage_v, heat_w;
    int self_heating;
    int started; /* initialization is over */
    int stale;   /* an input has changed since the outputs were worked out */
} unit_state;

typedef struct {
    unit_state state;
    void (*logger)(fmi2ComponentEnvironment, fmi2String, fmi2Status, fmi2String, fmi2String, ...);
    fmi2ComponentEnvironment environment;
    char name[];
} unit;

static unit_state *state_of(fmi2Component c)
{
    return &((unit *)c)->state;
}

static fmi2Status refuse(fmi2Component c, const char *cause)
{
    const unit *self = c;
    if (self->logger) {
        self->logger(self->environment, self->name, fmi2Error, "logStatusError", cause);
    }
    return fmi2Error;
}

static void take_step(unit_state *s, fmi2Real dt_s)
{
    cell_state *cell = &s->cell;
#if CELL_THERMAL
    s->voltage_v = (s->self_heating ? cell_step_in_air : cell_step)(cell, dt_s, s->current_a, s->temperature_c);
#else
    s->voltage_v = cell_step(cell, dt_s, s->current_a, s->temperature_c);
#endif
    s->heat_w = cell_heat_w(cell);
    s->stale = 0;
}

/* The voltage follows the inputs at once, so a change is answered by a step of no length. */
static void refresh(unit_state *s)
{
    if (!s->started) {
        cell_init(&s->cell, s->soc0);
        cell_step(&s->cell, 0, 0, s->temperature_c);
    }
    if (s->stale || !s->started) {
        take_step(s, 0);
    }
}

FMI2_Export const char *fmi2GetTypesPlatform(void)
{
    return "default";
}

FMI2_Export const char *fmi2GetVersion(void)
{
    return "2.0";
}

FMI2_Export fmi2Status fmi2Reset(fmi2Component c)
{
    unit_state *s = state_of(c);
    memset(s, 0, sizeof *s);
    s->temperature_c = 25;
    s->soc0 = 1;
    return fmi2OK;
}

FMI2_Export fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                                          const fmi2CallbackFunctions *functions, fmi2Boolean visible,
                                          fmi2Boolean logging)
{
    unit *self = calloc(1, sizeof *self + (name ? strlen(name) : 0) + 1);
    (void)resources, (void)visible, (void)logging;
    if (!self) {
        return NULL;
    }
    strcpy(self->name, name ? name : "");
    if (functions) {
        self->logger = functions->logger;
        self->environment = functions->componentEnvironment;
    }
    if (type != fmi2CoSimulation || !guid || strcmp(guid, GUID) != 0) {
        refuse(self, "this unit needs co-simulation and the GUID of its own modelDescription.xml");
        free(self);
        return NULL;
    }
    fmi2Reset(self);
    return self;
}

FMI2_Export void fmi2FreeInstance(fmi2Component c)
{
    free(c);
}

FMI2_Export fmi2Status fmi2ExitInitializationMode(fmi2Component c)
{
    refresh(state_of(c));
    state_of(c)->started = 1;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time_s, fmi2Real dt_s, fmi2Boolean final)
{
    unit_state *s = state_of(c);
    (void)time_s, (void)final;
    if (!s->started || !(dt_s >= 0) || !isfinite(dt_s)) {
        return refuse(c, "a step must follow the initialization, and last zero seconds or more");
    }
    take_step(s, dt_s);
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[])
{
    unit_state *s = state_of(c);
    size_t k;
    refresh(s);
    for (k = 0; k < n; k++) {
        switch (vr[k]) {
        case CURRENT: value[k] = s->current_a; break;
        case TEMPERATURE: value[k] = s->temperature_c; break;
        case SOC0: value[k] = s->soc0; break;
        case VOLTAGE: value[k] = s->voltage_v; break;
        case SOC: value[k] = cell_soc(&s->cell); break;
        case HEAT: value[k] = s->heat_w; break;
        case CELL_TEMPERATURE: value[k] = cell_temperature_c(&s->cell); break;
        default: return refuse(c, "there is no such real variable");
        }
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[])
{
    unit_state *s = state_of(c);
    size_t k;
    for (k = 0; k < n; k++) {
        fmi2Real *place = vr[k] == CURRENT ? &s->current_a : vr[k] == TEMPERATURE ? &s->temperature_c : NULL;
        if (vr[k] == SOC0 && !s->started) {
            if (value[k] < 0 || value[k] > 1) {
                return refuse(c, "soc0 is a fraction from 0 to 1");
            }
            place = &s->soc0;
        }
        if (!place) {
            return refuse(c, "only current and temperature can be set, and soc0 before the start");
        }
        if (!isfinite(value[k])) {
            return refuse(c, "an input is not a finite number");
        }
        s->stale |= *place != value[k];
        *place = value[k];
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Boolean value[])
{
    size_t k;
    for (k = 0; k < n; k++) {
        if (!CELL_THERMAL || vr[k] != SELF_HEATING) {
            return refuse(c, "there is no such boolean variable");
        }
        value[k] = state_of(c)->self_heating;
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                      const fmi2Boolean value[])
{
    size_t k;
    for (k = 0; k < n; k++) {
        if (!CELL_THERMAL || vr[k] != SELF_HEATING || state_of(c)->started) {
            return refuse(c, "only self_heating can be set, and only before the start");
        }
        state_of(c)->self_heating = value[k] != 0;
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    if (!*saved && !(*saved = malloc(sizeof(unit_state)))) {
        return refuse(c, "there is no memory for a saved state");
    }
    memcpy(*saved, state_of(c), sizeof(unit_state));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved)
{
    if (!saved) {
        return refuse(c, "no saved state was given");
    }
    memcpy(state_of(c), saved, sizeof(unit_state));
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    (void)c;
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

/* Importers load every function of the standard, so those with nothing to do are here too. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define RETURNS(status, name, ...) \
    FMI2_Export fmi2Status name(fmi2Component c, __VA_ARGS__) { return status; }
#define UNSUPPORTED refuse(c, "this unit does not support the function called")
#define NO_VARIABLES (n ? refuse(c, "there are no variables of this type") : fmi2OK)

FMI2_Export fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
FMI2_Export fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }
FMI2_Export fmi2Status fmi2CancelStep(fmi2Component c) { return UNSUPPORTED; }
RETURNS(fmi2OK, fmi2SetDebugLogging, fmi2Boolean on, size_t n, const fmi2String categories[])
RETURNS(fmi2OK, fmi2SetupExperiment, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start_s,
        fmi2Boolean has_stop, fmi2Real stop_s)
RETURNS(NO_VARIABLES, fmi2GetInteger, const fmi2ValueReference vr[], size_t n, fmi2Integer value[])
RETURNS(NO_VARIABLES, fmi2SetInteger, const fmi2ValueReference vr[], size_t n, const fmi2Integer value[])
RETURNS(NO_VARIABLES, fmi2GetString, const fmi2ValueReference vr[], size_t n, fmi2String value[])
RETURNS(NO_VARIABLES, fmi2SetString, const fmi2ValueReference vr[], size_t n, const fmi2String value[])
RETURNS(UNSUPPORTED, fmi2SerializedFMUstateSize, fmi2FMUstate saved, size_t *size)
RETURNS(UNSUPPORTED, fmi2SerializeFMUstate, fmi2FMUstate saved, fmi2Byte bytes[], size_t size)
RETURNS(UNSUPPORTED, fmi2DeSerializeFMUstate, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved)
RETURNS(UNSUPPORTED, fmi2GetDirectionalDerivative, const fmi2ValueReference unknown[], size_t unknowns,
        const fmi2ValueReference known[], size_t knowns, const fmi2Real seed[], fmi2Real value[])
RETURNS(UNSUPPORTED, fmi2SetRealInputDerivatives, const fmi2ValueReference vr[], size_t n,
        const fmi2Integer order[], const fmi2Real value[])
RETURNS(UNSUPPORTED, fmi2GetRealOutputDerivatives, const fmi2ValueReference vr[], size_t n,
        const fmi2Integer order[], fmi2Real value[])
RETURNS(fmi2Discard, fmi2GetStatus, const fmi2StatusKind kind, fmi2Status *value)
RETURNS(fmi2Discard, fmi2GetRealStatus, const fmi2StatusKind kind, fmi2Real *value)
RETURNS(fmi2Discard, fmi2GetIntegerStatus, const fmi2StatusKind kind, fmi2Integer *value)
RETURNS(fmi2Discard, fmi2GetBooleanStatus, const fmi2StatusKind kind, fmi2Boolean *value)
RETURNS(fmi2Discard, fmi2GetStringStatus, const fmi2StatusKind kind, fmi2String *value)
