/* driver SOC TEMPERATURE DT [air]: reads a current for each row, and prints the voltage. */
#include <stdio.h>
#include <stdlib.h>

#include "cell.h"

int main(int count, char **words)
{
    const cell_real temperature_c = (cell_real)atof(words[2]);
    cell_real (*step)(cell_state *, cell_real, cell_real, cell_real) = cell_step;
    cell_real dt_s = 0;
    cell_state cell;
    double current_a;

    cell_init(&cell, (cell_real)atof(words[1]));
    cell_step(&cell, 0, 0, temperature_c);
#if CELL_THERMAL
    step = count > 4 ? cell_step_in_air : cell_step;
#endif
    (void)count;
    while (scanf("%lf", &current_a) == 1) {
        printf("%.12f\n", (double)step(&cell, dt_s, (cell_real)current_a, temperature_c));
        dt_s = (cell_real)atof(words[3]);
    }
    return 0;
}
