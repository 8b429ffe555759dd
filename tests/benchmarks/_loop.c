/* The IAE after a load step, as someone who wants speed would write it. ORDER is set when compiling.
 *
 * The plant's input is a straight line between steps, which makes the error of second order. With
 * two more poles than zeros, y' is a function of the state and the input has one jump, at time 0. */
#include <math.h>

#define PER_DELAY 100

/* model: the transition matrix, the weights of the input at both ends of a step, the rows of y, y'. */
double load_iae(const double *model, double h, int steps, double kp, double ki, double kd) {
    const double *a = model, *early = a + ORDER * ORDER, *late = early + ORDER;
    const double *value = late + ORDER, *slope = value + ORDER;
    double x[ORDER] = {0}, line[PER_DELAY], before = 1, y = 0, integral = 0, iae = 0;
    for (int i = 0; i < PER_DELAY; i++) line[i] = 1;
    for (int k = 0, slot = 0; k < steps; k++) {
        double after = line[slot], next[ORDER], new_y = 0, rate = 0;
        for (int i = 0; i < ORDER; i++) {
            next[i] = early[i] * before + late[i] * after;
            for (int j = 0; j < ORDER; j++) next[i] += a[i * ORDER + j] * x[j];
        }
        for (int i = 0; i < ORDER; i++) {
            x[i] = next[i];
            new_y += value[i] * x[i];
            rate += slope[i] * x[i];
        }
        integral += h / 2 * (y + new_y);
        iae += h * fabs(new_y);
        line[slot] = 1 - kp * new_y - ki * integral - kd * rate;
        y = new_y, before = after, slot = slot + 1 == PER_DELAY ? 0 : slot + 1;
    }
    return iae;
}
