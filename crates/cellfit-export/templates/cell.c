@ORIGIN@
/*
 * V = OCV + M h + R_s I + sum(u)        tau du/dt = R I - u
 *
 * Tables are multilinear and hold their edge values. They are read at the step's current, at the
 * surface SOC of its end, and at the core temperature of its start.
 */
#include "cell.h"

#include <math.h>

#ifdef CELL_FLOAT
#define CELL_EXPM1 expm1f
#else
#define CELL_EXPM1 expm1
#endif

/* Breakpoints. An axis that a table does not depend on has one node, which is never read. */
typedef struct {
    const cell_real *nodes;
    long count;
} cell_axis;

/* Values with the current varying fastest and the SOC slowest. */
typedef struct {
    cell_axis soc, temperature_c, current_a;
    const cell_real *values;
} cell_table;

/* A first-order lag towards gain times the current. */
typedef struct {
    const cell_table *gain, *tau_s;
} cell_lag;

typedef struct {
    cell_real soc, temperature_c, current_a;
} cell_point;

/* The two nodes around a value, and the weight of the upper one. */
typedef struct {
    long lower, upper;
    cell_real weight;
} cell_bracket;

@TABLES@
static cell_bracket locate(const cell_axis *axis, cell_real x)
{
    cell_bracket at = {0, 0, 0};
    if (axis->count < 2 || !(x > axis->nodes[0])) {
        return at;
    }
    at.upper = axis->count - 1;
    if (x >= axis->nodes[at.upper]) {
        at.lower = at.upper;
        return at;
    }
    while (at.upper - at.lower > 1) {
        const long middle = at.lower + (at.upper - at.lower) / 2;
        if (axis->nodes[middle] <= x) {
            at.lower = middle;
        } else {
            at.upper = middle;
        }
    }
    at.weight = (x - axis->nodes[at.lower]) / (axis->nodes[at.upper] - axis->nodes[at.lower]);
    return at;
}

static cell_real blend(cell_real low, cell_real high, cell_real weight)
{
    return low + weight * (high - low);
}

static cell_real look_up(const cell_table *table, const cell_point *point)
{
    const cell_bracket z = locate(&table->soc, point->soc);
    const cell_bracket t = locate(&table->temperature_c, point->temperature_c);
    const cell_bracket i = locate(&table->current_a, point->current_a);
    const long currents = table->current_a.count;
    cell_real at_soc[2];
    int k;
    for (k = 0; k < 2; k++) {
        const long first = (k ? z.upper : z.lower) * table->temperature_c.count;
        const cell_real *cold = table->values + (first + t.lower) * currents;
        const cell_real *warm = table->values + (first + t.upper) * currents;
        at_soc[k] = blend(blend(cold[i.lower], cold[i.upper], i.weight),
                          blend(warm[i.lower], warm[i.upper], i.weight), t.weight);
    }
    return blend(at_soc[0], at_soc[1], z.weight);
}

/* Kahan's compensated addition. */
static cell_real add(cell_sum *sum, cell_real change)
{
    const cell_real corrected = change - sum->error;
    const cell_real total = sum->value + corrected;
    sum->error = (total - sum->value) - corrected;
    sum->value = total;
    return total;
}

/* The exact step of a lag towards a held target, over a given number of time constants. */
static cell_real relax(cell_sum *state, cell_real target, cell_real time_constants)
{
    return add(state, (state->value - target) * CELL_EXPM1(-time_constants));
}

void cell_init(cell_state *cell, cell_real soc)
{
    static const cell_state rest;
    *cell = rest;
    cell->soc.value = soc;
    cell->surface_c.value = 25;
    /* A full cell was last charged, and an empty one discharged. */
    cell_set_hysteresis(cell, 2 * soc - 1);
}

void cell_set_hysteresis(cell_state *cell, cell_real state)
{
    cell->hysteresis.value = state > 1 ? 1 : state < -1 ? -1 : state;
    cell->hysteresis.error = 0;
}

static cell_real advance(cell_state *cell, cell_real dt_s, cell_real current_a)
{
    const cell_real moved = current_a * dt_s / (cell_real)(3600 * CELL_CAPACITY_AH);
    cell_point mean, surface;
    cell_real mean_ocv_v, voltage_v;
    int k;

    mean.soc = add(&cell->soc, moved);
    mean.temperature_c = cell->surface_c.value + cell->core_k.value;
    mean.current_a = current_a;
#if CELL_USABLE_CAPACITY
    mean.soc = 1 - (1 - mean.soc) / look_up(&usable_capacity_share, &mean);
#endif
    surface = mean;
    mean_ocv_v = voltage_v = look_up(&ocv_v, &mean);
#if CELL_SURFACE_MODES
    for (k = 0; k < CELL_SURFACE_MODES; k++) {
        surface.soc += relax(&cell->mode_soc[k], look_up(modes[k].gain, &mean) * current_a,
                             dt_s / look_up(modes[k].tau_s, &mean));
    }
    voltage_v = look_up(&ocv_v, &surface);
#endif
#if CELL_HYSTERESIS
    relax(&cell->hysteresis, moved < 0 ? -1 : 1,
          (moved < 0 ? -moved : moved) * (cell_real)CELL_HYSTERESIS_RATE);
    voltage_v += look_up(&hysteresis_v, &surface) * cell->hysteresis.value;
#endif
    voltage_v += look_up(&r_s_ohm, &surface) * current_a;
    cell->heat_w = (voltage_v - mean_ocv_v) * current_a;
    for (k = 0; k < CELL_BRANCHES; k++) {
        const cell_real r_ohm = look_up(branches[k].gain, &surface);
        const cell_real u_v = relax(&cell->branch_v[k], r_ohm * current_a,
                                    dt_s / look_up(branches[k].tau_s, &surface));
        voltage_v += u_v;
        cell->heat_w += r_ohm > 0 ? u_v * u_v / r_ohm : 0;
    }
#if CELL_ENTROPIC
    {
        const cell_point outside = {cell->soc.value, cell->surface_c.value, current_a};
        const cell_real kelvin = outside.temperature_c + (cell_real)273.15;
        cell->heat_w += current_a * kelvin * look_up(&entropic_v_per_k, &outside);
    }
#endif
#if CELL_CORE_HEATING
    {
        const cell_real work_w = current_a * (voltage_v - mean_ocv_v);
        relax(&cell->core_k, work_w > 0 ? work_w * (cell_real)CELL_CORE_R_K_PER_W : 0,
              dt_s / (cell_real)CELL_CORE_TAU_S);
    }
#endif
    return voltage_v;
}

cell_real cell_step(cell_state *cell, cell_real dt_s, cell_real current_a, cell_real temperature_c)
{
    cell->surface_c.value = temperature_c;
    cell->surface_c.error = 0;
    return advance(cell, dt_s, current_a);
}

#if CELL_THERMAL
cell_real cell_step_in_air(cell_state *cell, cell_real dt_s, cell_real current_a, cell_real ambient_c)
{
    const cell_real voltage_v = advance(cell, dt_s, current_a);
    relax(&cell->surface_c, ambient_c + cell->heat_w * (cell_real)CELL_R_TH_K_PER_W,
          dt_s / (cell_real)(CELL_R_TH_K_PER_W * CELL_C_TH_J_PER_K));
    return voltage_v;
}
#endif

cell_real cell_soc(const cell_state *cell)
{
    return cell->soc.value;
}

cell_real cell_heat_w(const cell_state *cell)
{
    return cell->heat_w;
}

cell_real cell_temperature_c(const cell_state *cell)
{
    return cell->surface_c.value;
}

cell_real cell_ocv_v(cell_real soc, cell_real temperature_c)
{
    cell_point point = {soc, temperature_c, 0};
#if CELL_USABLE_CAPACITY
    point.soc = 1 - (1 - soc) / look_up(&usable_capacity_share, &point);
#endif
    return look_up(&ocv_v, &point);
}
