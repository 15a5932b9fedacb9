/* Checks the encoder of the family "${name}" against vectors.txt. Written by polarlab.
 * Build it with "cc *.c", and run it in this folder. The exit status is 0 only if every vector passes. */
#include <stdio.h>
#include <stdlib.h>

#include "polar_family.h"

#define VECTORS ${vectors}

static long line = 0;

static void expect(int holds, const char *problem)
{
    if (!holds) {
        fprintf(stderr, "FAILED: vectors.txt, line %ld: %s\n", line, problem);
        exit(EXIT_FAILURE);
    }
}

static void read_bits(FILE *file, uint8_t *bits, long count)
{
    expect(getc(file) == ' ', "a space is missing");
    for (long i = 0; i < count; i++) {
        int character = getc(file);
        expect(character == '0' || character == '1', "a bit is missing");
        bits[i] = (uint8_t)(character - '0');
    }
}

int main(void)
{
    static polar_code code;
    static uint8_t message[POLAR_LONGEST_MOTHER];
    static uint8_t word[POLAR_LONGEST_WORD];
    static uint8_t expected[POLAR_LONGEST_WORD];
    char extra;
    FILE *file = fopen("vectors.txt", "r");
    expect(file != NULL, "cannot open it; run this in the folder of the vectors");

    for (line = 1; line <= VECTORS; line++) {
        int length, dimension;
        double threshold;
        expect(fscanf(file, "%5d %5d %lf", &length, &dimension, &threshold) == 3, "the line is missing");
        expect(polar_family_code(length, dimension, &code), "the encoder has no code of this size");
        expect(code.min_confidence == threshold, "the encoder has another threshold");
        read_bits(file, message, dimension);
        read_bits(file, expected, length);
        polar_family_encode(&code, message, word);
        for (int i = 0; i < length; i++) {
            expect(word[i] == expected[i], "the encoder gives another word for this message");
        }
    }
    expect(fscanf(file, " %c", &extra) == EOF, "the file should have ended");
    fclose(file);
    printf("OK: all %d vectors pass\n", VECTORS);
    return EXIT_SUCCESS;
}
