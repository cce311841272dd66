/* Independent multiply-adds that stay in registers: the most arithmetic that a core can do. */
#ifdef __AVX512F__
#define BYTES 64
#elif defined __AVX__
#define BYTES 32
#else
#define BYTES 16
#endif
#define CHAINS 12

typedef float Vector __attribute__((vector_size(BYTES)));
volatile Vector held;

/* Returns how many multiply-adds of single floats it has done. */
int multiply_adds(int rounds) {
    Vector sums[CHAINS], factor = held;
    for (int k = 0; k < CHAINS; k++) sums[k] = held;
    for (int i = 0; i < rounds; i++)
        for (int k = 0; k < CHAINS; k++) sums[k] = sums[k] * factor + factor;
    for (int k = 0; k < CHAINS; k++) held = sums[k];
    return rounds * CHAINS * (BYTES / 4);
}
