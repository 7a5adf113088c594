/* Conjugate gradients with hypre's BoomerAMG, on equal blocks of rows. See boomeramg.py, which builds and runs it.
 *
 *     boomeramg FOLDER AGGRESSIVE_LEVELS RUNS LIMIT
 *
 * FOLDER has the raw arrays indptr, indices, data and b, and gets x. Each run prints its seconds, its steps and the
 * ranks' rise in resident bytes. The clock covers setup and solve, but not the copy of the matrix into hypre's form.
 * A run that takes over LIMIT seconds ends the program.
 */
#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

#include <HYPRE.h>
#include <HYPRE_krylov.h>
#include <HYPRE_parcsr_ls.h>

#define RTOL 1e-8
#define MOST_STEPS 2000

static void require(int holds, const char *what) {
    if (holds) return;
    perror(what);
    MPI_Abort(MPI_COMM_WORLD, 1);
}

static void *read_part(const char *name, size_t first, size_t count, size_t width) {
    void *items = malloc(count * width + 1);
    FILE *file = fopen(name, "rb");
    require(items && file && !fseek(file, first * width, SEEK_SET) && fread(items, width, count, file) == count, name);
    fclose(file);
    return items;
}

/* `format` picks a line of the process's status. */
static double resident(const char *format) {
    char line[256];
    double kilobytes = 0;
    FILE *file = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, file)) sscanf(line, format, &kilobytes);
    fclose(file);
    return 1024 * kilobytes;
}

static double restart_peak(void) {
    malloc_trim(0);
    FILE *file = fopen("/proc/self/clear_refs", "w");
    fputs("5", file);
    fclose(file);
    return resident("VmRSS: %lf");
}

/* Leaving by a signal would make mpiexec wait a second. */
static void give_up(int signal) { _exit(0); }

static void end_after(double seconds) {
    struct itimerval timer = {{0, 0}, {(long)seconds, (long)(1e6 * (seconds - (long)seconds))}};
    signal(SIGALRM, give_up);
    setitimer(ITIMER_REAL, &timer, NULL);
}

static HYPRE_ParCSRMatrix read_matrix(int first, int count, int *rows) {
    int *starts = read_part("indptr", first, count + 1, sizeof(int)), entries = starts[count] - starts[0];
    int *columns = read_part("indices", starts[0], entries, sizeof(int)), *lengths = malloc(count * sizeof(int) + 1);
    double *values = read_part("data", starts[0], entries, sizeof(double));
    for (int i = 0; i < count; i++) lengths[i] = starts[i + 1] - starts[i];

    HYPRE_IJMatrix matrix;
    HYPRE_IJMatrixCreate(MPI_COMM_WORLD, first, first + count - 1, first, first + count - 1, &matrix);
    HYPRE_IJMatrixSetObjectType(matrix, HYPRE_PARCSR);
    HYPRE_IJMatrixSetRowSizes(matrix, lengths);
    HYPRE_IJMatrixInitialize(matrix);
    HYPRE_IJMatrixSetValues(matrix, count, lengths, rows, columns, values);
    HYPRE_IJMatrixAssemble(matrix);
    free(starts), free(columns), free(lengths), free(values);

    void *assembled;
    HYPRE_IJMatrixGetObject(matrix, &assembled);
    return assembled;
}

static HYPRE_ParVector new_vector(int first, int count, int *rows, double *values, HYPRE_IJVector *vector) {
    HYPRE_IJVectorCreate(MPI_COMM_WORLD, first, first + count - 1, vector);
    HYPRE_IJVectorSetObjectType(*vector, HYPRE_PARCSR);
    HYPRE_IJVectorInitialize(*vector);
    HYPRE_IJVectorSetValues(*vector, count, rows, values);
    HYPRE_IJVectorAssemble(*vector);

    void *assembled;
    HYPRE_IJVectorGetObject(*vector, &assembled);
    return assembled;
}

/* hypre's defaults, but for the aggressive levels. Returns the steps. */
static int solve(HYPRE_ParCSRMatrix A, HYPRE_ParVector b, HYPRE_ParVector x, int aggressive_levels) {
    HYPRE_Solver cycle, loop;
    HYPRE_BoomerAMGCreate(&cycle);
    HYPRE_BoomerAMGSetTol(cycle, 0);
    HYPRE_BoomerAMGSetMaxIter(cycle, 1);
    HYPRE_BoomerAMGSetAggNumLevels(cycle, aggressive_levels);

    HYPRE_ParCSRPCGCreate(MPI_COMM_WORLD, &loop);
    HYPRE_ParCSRPCGSetTol(loop, RTOL);
    HYPRE_ParCSRPCGSetTwoNorm(loop, 1);
    HYPRE_ParCSRPCGSetMaxIter(loop, MOST_STEPS);
    HYPRE_ParCSRPCGSetPrecond(loop, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, cycle);

    int steps;
    HYPRE_ParVectorSetConstantValues(x, 0);
    HYPRE_ParCSRPCGSetup(loop, A, b, x);
    HYPRE_ParCSRPCGSolve(loop, A, b, x);
    HYPRE_ParCSRPCGGetNumIterations(loop, &steps);
    HYPRE_ParCSRPCGDestroy(loop);
    HYPRE_BoomerAMGDestroy(cycle);
    return steps;
}

int main(int argc, char **argv) {
    int rank, size;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    HYPRE_Init();
    require(argc == 5 && !chdir(argv[1]), "FOLDER");

    long n = lseek(open("b", O_RDONLY), 0, SEEK_END) / sizeof(double);
    int first = n * rank / size, count = n * (rank + 1) / size - first, *rows = malloc(count * sizeof(int) + 1);
    for (int i = 0; i < count; i++) rows[i] = first + i;
    double *values = read_part("b", first, count, sizeof(double));
    HYPRE_IJVector demand, potential;
    HYPRE_ParCSRMatrix A = read_matrix(first, count, rows);
    HYPRE_ParVector b = new_vector(first, count, rows, values, &demand);
    HYPRE_ParVector x = new_vector(first, count, rows, values, &potential);

    double idle = restart_peak();
    for (int run = 0; run < atoi(argv[3]); run++) {
        MPI_Barrier(MPI_COMM_WORLD);
        end_after(atof(argv[4]));
        double start = MPI_Wtime();
        int steps = solve(A, b, x, atoi(argv[2]));
        MPI_Barrier(MPI_COMM_WORLD);
        double seconds = MPI_Wtime() - start, rise = resident("VmHWM: %lf") - idle;
        end_after(0);
        MPI_Allreduce(MPI_IN_PLACE, &rise, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
        if (!rank) printf("%.9f %d %.0f\n", seconds, steps, rise);
    }

    HYPRE_IJVectorGetValues(potential, count, rows, values);
    int file = open("x", O_WRONLY | O_CREAT, 0666);
    ssize_t bytes = count * sizeof(double);
    require(pwrite(file, values, bytes, first * sizeof(double)) == bytes, "x");
    HYPRE_Finalize();
    return MPI_Finalize();
}
