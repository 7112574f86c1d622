/* The scans as ANALMN describes them: station by station, over each one's bounding box, with 4.3 at the end. */
#include <math.h>
#include <stdlib.h>

static void finish(int points, double *above, double *below)
{
    for (int p = 0; p < points; p++)
        above[p] = below[p] > 0 ? above[p] / below[p] : 0;
    free(below);
}

/* `out` comes in as zeros. */
void circles(int ny, int nx, int n, const double *row, const double *column, const double *difference, double radius,
             double *out)
{
    double *below = calloc((size_t)ny * nx, sizeof *below), radius2 = radius * radius;
    for (int k = 0; k < n; k++) {
        int top = fmax(ceil(row[k] - radius), 0), bottom = fmin(floor(row[k] + radius), ny - 1);
        int left = fmax(ceil(column[k] - radius), 0), right = fmin(floor(column[k] + radius), nx - 1);
        for (int i = top; i <= bottom; i++)
            for (int j = left; j <= right; j++) {
                double dy = i - row[k], dx = j - column[k], d2 = dx * dx + dy * dy;
                if (d2 < radius2) {
                    double w = (radius2 - d2) / (radius2 + d2);
                    out[i * nx + j] += w * w * difference[k];
                    below[i * nx + j] += w;
                }
            }
    }
    finish(ny * nx, out, below);
}

/* 4.13 to 4.22. The arctangent is taken only inside the ring that holds the banana. */
void bananas(int ny, int nx, int n, const double *row, const double *column, const double *difference,
             const double *stretch, const double *along_x, const double *along_y, const double *turn, double radius,
             double *out)
{
    double *below = calloc((size_t)ny * nx, sizeof *below), radius2 = radius * radius;
    for (int k = 0; k < n; k++) {
        double io = floor(row[k] + 0.5), jo = floor(column[k] + 0.5), r = fabs(turn[k]);
        double ic = io + turn[k] * along_x[k], jc = jo - turn[k] * along_y[k], theta = atan2(io - ic, jo - jc);
        double reach = fmin(radius * sqrt(stretch[k] * (1 + radius / r)), 2 * r + radius);
        int top = fmax(ceil(io - reach), 0), bottom = fmin(floor(io + reach), ny - 1);
        int left = fmax(ceil(jo - reach), 0), right = fmin(floor(jo + reach), nx - 1);
        for (int i = top; i <= bottom; i++)
            for (int j = left; j <= right; j++) {
                double dy = i - ic, dx = j - jc, y = r - sqrt(dx * dx + dy * dy);
                if (fabs(y) >= radius)
                    continue;
                double angle = theta - atan2(dy, dx);
                angle += angle > M_PI ? -2 * M_PI : angle < -M_PI ? 2 * M_PI : 0;
                double d2 = r * r * angle * angle / stretch[k] + y * y;
                if (d2 < radius2) {
                    double w = (radius2 - d2) / (radius2 + d2);
                    out[i * nx + j] += w * w * difference[k];
                    below[i * nx + j] += w;
                }
            }
    }
    finish(ny * nx, out, below);
}
