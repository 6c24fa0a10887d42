@ORIGIN@
/*
 * A battery cell's equivalent circuit in C99, without allocation or global state.
 * Positive current charges the cell. Temperatures are in degrees Celsius; SOC is a fraction.
 *
 *     cell_state cell;
 *     cell_init(&cell, 1.0);
 *     voltage_v = cell_step(&cell, dt_s, current_a, temperature_c);
 *
 * Link with the maths library (-lm). Define CELL_FLOAT for every file that includes this header
 * to compute in float instead of double. Do not use -ffast-math: it undoes the compensated sums.
 */
#ifndef CELL_H
#define CELL_H

#ifdef __cplusplus
extern "C" {
#endif

#ifdef CELL_FLOAT
typedef float cell_real;
#else
typedef double cell_real;
#endif

@CONSTANTS@
/* A running sum with the rounding error of its last addition, so that small steps add up. */
typedef struct {
    cell_real value;
    cell_real error;
} cell_sum;

/* Everything that changes. A copy of it is a second cell in the same state. */
typedef struct {
    cell_sum soc;
    cell_sum branch_v[CELL_BRANCHES];
#if CELL_SURFACE_MODES
    cell_sum mode_soc[CELL_SURFACE_MODES];
#endif
    cell_sum core_k;
    cell_sum hysteresis;
    cell_sum surface_c;
    cell_real heat_w;
} cell_state;

/* Puts the cell at rest at the given SOC. */
void cell_init(cell_state *cell, cell_real soc);

/* Sets the hysteresis, from -1 after a long discharge to 1 after a long charge. cell_init sets it
 * to 2 soc - 1. It has no effect on tables without hysteresis. */
void cell_set_hysteresis(cell_state *cell, cell_real state);

/* Advances by dt_s at a held current and surface temperature, and returns the terminal voltage at
 * the step's end. Any dt_s from zero up is stable. */
cell_real cell_step(cell_state *cell, cell_real dt_s, cell_real current_a, cell_real temperature_c);

/* The state of charge. */
cell_real cell_soc(const cell_state *cell);

/* The heat in watts at the end of the last step. */
cell_real cell_heat_w(const cell_state *cell);

/* The open-circuit voltage, without hysteresis. */
cell_real cell_ocv_v(cell_real soc, cell_real temperature_c);

/* The surface temperature: that of the last step, or 25 after cell_init. */
cell_real cell_temperature_c(const cell_state *cell);

#if CELL_THERMAL
/* As cell_step, for a cell that heats itself in air at ambient_c. To start at another temperature
 * than 25, first call cell_step with a dt_s of zero. */
cell_real cell_step_in_air(cell_state *cell, cell_real dt_s, cell_real current_a, cell_real ambient_c);
#endif

#ifdef __cplusplus
}
#endif

#endif
