/* An encoder for every size of the family "${name}", written by polarlab.
 *
 * Copy this file and polar_family.c into your program. They are C99, and use no heap and no global state.
 * A message or a word holds one bit, 0 or 1, in each byte. Indices start at 0.
 */
#ifndef POLAR_FAMILY_H
#define POLAR_FAMILY_H

#include <stdint.h>

#define POLAR_LONGEST_MOTHER ${longest_mother}
#define POLAR_LONGEST_WORD ${longest_word}

#ifdef __cplusplus
extern "C" {
#endif

enum { POLAR_FROZEN, POLAR_INFORMATION, POLAR_SHORTENED }; /* The roles of a bit of u. */

/* The code of one size. A decoder needs the same. */
typedef struct {
    int32_t length;            /* E, the bits that are sent. */
    int32_t dimension;         /* K, the bits of a message. */
    int32_t mother_length;     /* N. */
    int32_t check_bits;        /* They follow the message on the information bits. */
    uint32_t check_polynomial; /* Bit k stands for x^k. */
    double min_confidence;     /* The receiver's threshold, if the family detects errors. */
    int32_t first_sent;        /* The place in the buffer at which sending starts. */
    uint16_t buffer[POLAR_LONGEST_MOTHER];
    uint8_t role[POLAR_LONGEST_MOTHER];
} polar_code;

/* Fill in the code of a size. Returns 1, or 0 if the family has no code of that size. */
int polar_family_code(int32_t length, int32_t dimension, polar_code *code);

/* Make the word to send, of code->length bits, from a message of code->dimension bits. */
void polar_family_encode(const polar_code *code, const uint8_t *message, uint8_t *word);

#ifdef __cplusplus
}
#endif

#endif
